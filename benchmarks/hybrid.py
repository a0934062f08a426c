"""`hybrid` against proven optima, CP-SAT and HiGHS, and what each of its stages adds."""

import argparse
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import eossim
from benchmarks.common import case, references, report, table_row
from benchmarks.rivals import PATIENCE_S, cp_sat_s, highs_s
from eossim.evaluation.hindsight import scenario_problem
from scheduler.model.settings import HybridSettings, Replanning
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search
from scheduler.warmup import warm_up

# Each reference case gets one of these, in turn.
VARIATIONS = (
    {"fleet.slew_rate_deg_s": 1.5, "fleet.settle_s": 3, "fleet.max_images": 25, "fleet.memory_mb": 15_000},
    {"fleet.slew_rate_deg_s": 0.25, "fleet.max_images": 22},
    {"fleet.slew_rate_deg_s": 2.0, "fleet.max_images": 70, "fleet.memory_mb": 38_000},
    {"fleet.slew_rate_deg_s": 0.4, "fleet.settle_s": 15, "fleet.max_images": 500, "fleet.memory_mb": 18_000},
)
STAGES = {
    "colony": HybridSettings(prices=False, annealing=False),
    "colony + prices": HybridSettings(annealing=False),
    "colony + annealing": HybridSettings(prices=False),
    "prices + annealing": HybridSettings(colony=False),
    "all three": HybridSettings(),
}


def hybrid_s(problem: eossim.Problem, goal: float, seed: int) -> float:
    effort, reached_s = Effort(seconds=10), [math.inf]

    def note(worth: float) -> None:
        if worth >= goal:
            reached_s.append(effort.elapsed_s)
            effort.stop.set()

    solve(problem, Search(effort=effort, seed=(seed,), threads=2, on_progress=note))
    return min(reached_s)


def judge(title: str, cases: list[tuple[eossim.Problem, float]]) -> None:
    shares, bounds, ours_s, rivals_s = [], [], [], []
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as cp_sat, ProcessPoolExecutor(1, spawn) as highs:
        for problem, optimum in cases:
            solution = solve(problem, Search(effort=Effort(seconds=1), threads=2))
            shares.append(problem.worth(solution.plan) / optimum)
            bounds.append(solution.bound / optimum - 1)
            ours_s.append(np.median([hybrid_s(problem, 0.99 * optimum, seed) for seed in range(5)]))
            first_s = min(cp_sat.submit(cp_sat_s, problem, 0.99 * optimum).result(), PATIENCE_S)
            rivals_s.append(min(first_s, highs.submit(highs_s, problem, 0.99 * optimum, first_s).result()))
    print(title)
    report("  mean share in 1 s", f"{np.mean(shares):.2%}", "99.6%", np.mean(shares) >= 0.996)
    report("  least share", f"{min(shares):.2%}", "99%", min(shares) >= 0.99)
    report("  bound above the optimum", f"{np.mean(bounds):.2%}", "1%", min(bounds) >= 0 and np.mean(bounds) <= 0.01)
    ours, rival = (math.exp(np.mean(np.log(times_s))) for times_s in (ours_s, rivals_s))
    report(
        "  time to 99%",
        f"{ours * 1000:.1f} ms against {rival * 1000:.0f} ms, {rival / ours:.0f}×",
        "10×",
        rival >= 10 * ours,
    )


def proven_optimum(problem: eossim.Problem) -> float:
    solution = solve(problem, Search(Replanning(algorithm="exact"), Effort(seconds=30)))
    return math.floor(solution.bound + 1e-6)  # if the proof is unfinished, this errs against hybrid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exact", action="store_true", help="also prove the reference optima again")
    optima, reprove = references("paper"), parser.parse_args().exact
    warm_up()
    standard = [(scenario_problem(eossim.load_scenario(case(name))), optimum) for name, optimum in optima.items()]
    varied = [
        scenario_problem(eossim.load_scenario(case(name), overrides=VARIATIONS[index % len(VARIATIONS)]))
        for index, name in enumerate(optima)
    ]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        varied_optima = list(pool.map(proven_optimum, varied))
        if reprove:
            jobs = [pool.submit(eossim.plan, case(name), algorithm="exact") for name in optima]
            results = [job.result() for job in jobs]
            same = sum(
                r.value == best == round(r.upper_bound) for r, best in zip(results, optima.values(), strict=True)
            )
            slowest_s = max(result.summary["solve_s"] for result in results)
            report("exact", f"{same} optima proven, the slowest in {slowest_s:.0f} s", "15", same == len(optima))
    judge("Reference cases", standard)
    judge("Other slew rates and budgets", list(zip(varied, varied_optima, strict=True)))
    table_row("Stages", "0.02 s", "0.2 s")
    for label, stages in STAGES.items():
        shares = [
            np.mean(
                [
                    p.worth(solve(p, Search(Replanning(hybrid=stages), Effort(seconds=s))).plan) / best
                    for p, best in standard
                ]
            )
            for s in (0.02, 0.2)
        ]
        table_row(label, *(f"{share:.2%}" for share in shares))


if __name__ == "__main__":
    main()
