"""Rebuilds the paper's Table II and Figure 5 on the reference cases, and times its algorithms."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

import eossim
from benchmarks.common import case, references, report, table_row
from eossim.evaluation.hindsight import scenario_problem
from scheduler.model.settings import AcoSettings, Replanning
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search
from scheduler.warmup import warm_up

ALGORITHMS = ("ha", "tabu", "aco-ha", "aco-vfsa")
LARGEST = "paper/m500-n5"


@cache
def problem_of(name: str) -> eossim.Problem:
    return scenario_problem(eossim.load_scenario(case(name)))


def attempt(name: str, algorithm: str, seed: int, adaptive: bool = True) -> tuple[float, float, list[float]]:
    """The value, the seconds, and the best value after each iteration."""
    problem, trace = problem_of(name), []
    warm_up(algorithm)
    settings = Replanning(algorithm=algorithm, aco=AcoSettings(adaptive=adaptive))
    search = Search(settings, Effort(), (seed,), on_progress=trace.append)
    return problem.worth(solve(problem, search).plan), search.effort.elapsed_s, trace


def draw(curves: dict[str, np.ndarray], path: Path) -> None:
    """The mean share of the optimum against the iteration, as an SVG."""
    low, high = math.floor(min(map(min, curves.values()))), math.ceil(max(map(max, curves.values())))

    def y(share: float) -> float:
        return 270 - 250 * (share - low) / (high - low)

    parts = ['<rect width="680" height="320" fill="white"/>', '<text x="330" y="312">iteration</text>']
    for share in range(low, high + 1):
        parts.append(f'<path d="M50 {y(share)}h600" stroke="#ddd"/><text x="10" y="{y(share) + 4}">{share}%</text>')
    parts += [f'<text x="{42 + 2 * tick}" y="290">{tick}</text>' for tick in range(0, 301, 50)]
    for index, ((label, curve), colour) in enumerate(zip(curves.items(), ("#0072b2", "#d55e00"), strict=True)):
        points = " ".join(f"{50 + 2 * step},{y(share):.1f}" for step, share in enumerate(curve, 1))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(f'<text x="480" y="{230 + 20 * index}" fill="{colour}">{label}</text>')
    frame = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 320" font-family="sans-serif" font-size="13">'
    path.write_text("\n".join([frame, *parts, "</svg>\n"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--figure", type=Path, default=Path("docs/adaptive.svg"))
    arguments, optima = parser.parse_args(), references("paper")
    seeds, results = range(arguments.seeds), {}
    for algorithm in ALGORITHMS:
        warm_up(algorithm)
    with ProcessPoolExecutor(2) as pool:
        table_row("Case", "Optimum", *ALGORITHMS)
        for name, optimum in optima.items():
            jobs = {
                algorithm: [pool.submit(attempt, name, algorithm, seed) for seed in seeds] for algorithm in ALGORITHMS
            }
            results[name] = {algorithm: [job.result() for job in own] for algorithm, own in jobs.items()}
            means = [np.mean([run[:2] for run in results[name][algorithm]], axis=0) for algorithm in ALGORITHMS]
            table_row(name[6:], f"{optimum:g}", *(f"{v:.1f} ({v / optimum:.1%}), {s:.2f} s" for v, s in means))
        fixed = [job.result() for job in [pool.submit(attempt, LARGEST, "aco-vfsa", seed, False) for seed in seeds]]
    shares = {a: np.mean([[run[0] / optima[n] for run in results[n][a]] for n in optima]) for a in ALGORITHMS}
    table_row("Mean", "", *(f"{share:.1%}" for share in shares.values()))
    report("aco-ha, share of the optimum", f"{shares['aco-ha']:.1%}", "94%", shares["aco-ha"] >= 0.94)
    for algorithm, most_s in (("aco-ha", 1), ("aco-vfsa", 10)):
        seconds = np.median([run[1] for run in results[LARGEST][algorithm]])
        report(f"{algorithm} on m500-n5", f"{seconds:.2f} s", f"{most_s} s", seconds <= most_s)
    on, off = (
        100 * np.array([run[2] for run in runs]) / optima[LARGEST] for runs in (results[LARGEST]["aco-vfsa"], fixed)
    )
    gains = on[:, -1] - off[:, -1]
    error = gains.std(ddof=1) / math.sqrt(len(gains))
    print(f"Adaptive {on[:, -1].mean():.2f}%, fixed {off[:, -1].mean():.2f}%; their standard error {error:.2f}")
    draw({"adaptive strategy on": on.mean(axis=0), "adaptive strategy off": off.mean(axis=0)}, arguments.figure)


if __name__ == "__main__":
    main()
