"""Whole days of arriving requests on the reference cases, with anticipation and without."""

from benchmarks.common import case, measure, references, table_row, validity
from scheduler.warmup import warm_up


def main() -> None:
    """Print each day's share of the proven optimum."""
    optima = references("rolling")
    warm_up()
    table_row("Case", "Algorithm", "Share", "Without anticipation", "Whole command", "Urgent placement", "Checker")
    for name, algorithm in [*((name, "hybrid") for name in optima), ("rolling/tight", "aco-ha")]:
        choice = f"--set=replanning.algorithm={algorithm}"
        run = measure("run", case(name), choice, check=True)
        blind = measure("run", case(name), choice, "--set=replanning.anticipate=false")
        table_row(
            name,
            algorithm,
            f"{run.summary['value'] / optima[name]:.1%}",
            f"{blind.summary['value'] / optima[name]:.1%}",
            f"{run.wall_s:.1f} s, {run.peak_mb:.0f} MB",
            f"{run.summary['urgent_s']['p50'] * 1000:.1f} ms",
            validity(run),
        )


if __name__ == "__main__":
    main()
