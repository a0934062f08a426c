"""Two days under a real cloud field, with its five forecasts and with none.

`eossim compare forecast-skill` measures what a useless forecast costs.
"""

from benchmarks.common import case, measure, report, table_row, validity
from scheduler.warmup import warm_up

OPTIMUM = 3142  # with hindsight, as the case states it


def main() -> None:
    """Print the shares of the optimum."""
    scenario = case("clouds")
    warm_up()
    run = measure("run", scenario, check=True)
    blind = measure("run", scenario, "--set=clouds.forecast=none")
    for name, one in (("with forecasts", run), ("with none", blind)):
        lost = one.summary["failures"]["cloud"]
        table_row(name, f"{one.summary['value'] / OPTIMUM:.1%}", f"{lost} of {lost + len(one.images)} images lost")
    share = run.summary["value"] / OPTIMUM
    is_met = share >= 0.82 and run.wall_s <= 60 and run.is_valid
    report("with forecasts", f"{share:.1%}, {run.wall_s:.0f} s, {validity(run)}", "82%, 60 s", is_met)


if __name__ == "__main__":
    main()
