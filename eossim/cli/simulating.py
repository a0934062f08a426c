"""Commands that work on a scenario or on its results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec
import typer

import eossim
from eossim.cli import options
from eossim.cli.options import OutFolder, Overrides, ScenarioName, Seed, scenario_from
from eossim.cli.terminal import complain, progress_bar, say, show_table
from scheduler.errors import InputError

_MOST_FAULTS = 50


def run(
    scenario: ScenarioName,
    out: OutFolder,
    seed: Seed = None,
    overrides: Overrides = None,
    speed: Annotated[float | None, typer.Option(help="Simulated seconds a second, so that feeds can join.")] = None,
    bind: Annotated[str | None, typer.Option(metavar="ENDPOINT", help="Where its own scheduler listens.")] = None,
    connect: Annotated[str | None, typer.Option(metavar="ENDPOINT", help="Use a running scheduler.")] = None,
    mission: Annotated[str | None, typer.Option(help="The mission's name on the scheduler.")] = None,
    key: options.SecretKey = None,
    server_key: options.ServerKey = None,
    timeout: options.Timeout = 60.0,
) -> None:
    """Simulate arriving requests, and score against hindsight."""
    from eossim.simulation.process import ANY_LOCAL_PORT, default_endpoint_if_free

    if bind and connect:
        raise InputError("--bind is for a scheduler of the run's own, so it cannot go with --connect")

    def on_ready(endpoint: str, name: str) -> None:
        if speed:
            say(f"Feeds can join with: --connect {endpoint}" + (f" --mission {name}" if name != "default" else ""))

    loaded = scenario_from(scenario, seed, overrides)
    keys = options.keys_from(key, [server_key] if server_key else [])
    with _keeping_results(out), progress_bar() as on_progress:
        result = eossim.run(
            loaded,
            out,
            speed=speed,
            connect=connect,
            bind=bind or (default_endpoint_if_free() if speed and not connect else ANY_LOCAL_PORT),
            mission=mission,
            keys=keys,
            timeout_s=timeout,
            on_progress=on_progress,
            on_ready=on_ready,
        )
    _close(result)


def plan(
    scenario: ScenarioName,
    out: OutFolder,
    algorithm: Annotated[
        str | None, typer.Option(help="ha, aco-ha, aco-vfsa, tabu, hybrid, exact or module:object.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Search for this long.")] = None,
    work: Annotated[float | None, typer.Option(help="Search for this many scans of the table, repeatably.")] = None,
    seed: Seed = None,
    overrides: Overrides = None,
) -> None:
    """Make one plan with every task known, and bound the best."""
    loaded = scenario_from(scenario, seed, overrides)
    with _keeping_results(out), progress_bar() as on_progress:
        result = eossim.plan(loaded, out, algorithm=algorithm, seconds=seconds, work=work, on_progress=on_progress)
    _close(result)


def passes(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    seed: Seed = None,
    overrides: Overrides = None,
) -> None:
    """Write the windows in which each task can be imaged."""
    from eossim.inputs.faults import counted

    loaded = scenario_from(scenario, seed, overrides)
    with progress_bar() as on_progress:
        on_progress("Predicting passes", None)
        found = eossim.passes(loaded, out)
    seen = len({one.task for one in found})
    say(f"Wrote {counted(len(found), 'window')} for {seen:,} of {counted(len(loaded.tasks), 'task')} to {out}")


def check(
    scenario: ScenarioName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder with an observations.csv.")],
    seed: Seed = None,
    overrides: Overrides = None,
) -> None:
    """Verify that a plan or run, from any source, can be flown. Give the same --seed and --set that made it."""
    from eossim.inputs.faults import counted
    from eossim.wording import number

    verdict = eossim.check(scenario_from(scenario, seed, overrides), folder)
    for fault in verdict.faults[:_MOST_FAULTS]:
        say(fault)
    if not verdict.is_valid:
        unlisted = f", of which the first {_MOST_FAULTS} are listed" if len(verdict.faults) > _MOST_FAULTS else ""
        say(f"INVALID: {counted(len(verdict.faults), 'fault')}{unlisted}", "bold red")
        raise typer.Exit(1)
    say(f"valid: {counted(verdict.images, 'image')}, value {number(verdict.value)}", "bold green")


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of run, plan or compare.")]) -> None:
    """Write report.html for an output folder."""
    say(f"The report is {eossim.write_report(folder)}")


def scenarios() -> None:
    """List the bundled scenarios and sweeps."""
    from eossim.inputs import bundled_scenarios
    from eossim.inputs.scenario.sweeps import bundled_sweeps

    for title, paths in (("Scenario", bundled_scenarios()), ("Sweep", bundled_sweeps())):
        first_lines = [
            path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ") for path in paths.values()
        ]
        show_table((title, ""), zip(paths, first_lines, strict=True), left_columns=2)


@contextmanager
def _keeping_results(out: Path) -> Iterator[None]:
    """If the job is cut short, say where its results are, unless the folder holds only an earlier job's."""
    earlier = _summary_stamp(out)
    try:
        yield
    except (KeyboardInterrupt, ConnectionError) as error:
        kept = f"\nThe results so far are in {out}" if _summary_stamp(out) != earlier else ""
        is_lost_scheduler = isinstance(error, ConnectionError)
        complain(f"{error if is_lost_scheduler else 'interrupted'}{kept}")
        raise typer.Exit(1 if is_lost_scheduler else 130) from None


def _summary_stamp(out: Path) -> int | None:
    try:
        return (out / "summary.json").stat().st_mtime_ns
    except OSError:
        return None


def _close(result: "eossim.Result") -> None:
    from eossim.cli.closing import show_summary
    from eossim.results.summary import Summary

    show_summary(msgspec.convert(result.summary, Summary))
    say("")
    say(f"The results are in {result.folder}; open report.html there.")


COMMANDS = (run, plan, passes, check, report, scenarios)
