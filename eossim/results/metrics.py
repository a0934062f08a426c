"""Works out the figures of summary.json from a history. docs/outputs.md defines them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from eossim.results.attempts import Attempt
from eossim.results.files import FORMAT
from eossim.results.history import WITHDRAWN_STATES, History, TaskOutcome
from eossim.results.summary import Band, Budget, Clouds, ForecastBand, Help, Kind, Spread, Status, Summary
from eossim.results.tables import label_headings
from scheduler import __version__
from scheduler.model.settings import ALGORITHMS

_MOST_PRIORITY_BANDS = 10
_FORECAST_BAND_PCT = 20


def summarise(history: History, kind: Kind, status: Status) -> Summary:
    """All but what a search must find: the bound, hindsight and a plan's expected value."""
    scenario = history.scenario
    spec = scenario.mission
    outcomes = history.outcomes
    tasks = [outcome.task for outcome in outcomes.values()]
    observations = history.observations
    imaged = {attempt.task.id for attempt in observations}
    deliveries_s = _deliveries_s(history, observations)
    is_run = kind == "run"
    return Summary(
        format=FORMAT,
        kind=kind,
        status=status,
        scenario=scenario.name,
        algorithm=spec.replanning.algorithm,
        value=history.credit.value,
        upper_bound=None,
        has_areas=any(task.is_area for task in tasks),
        solve_s=math.fsum(event["solve_s"] for event in history.rounds),
        total_priority=math.fsum(task.priority * history.visits(task) for task in tasks),
        tasks=len(tasks),
        imaged=len(imaged),
        partly_imaged=sum(t.is_divisible and t.id in imaged and not history.progress(t).is_whole for t in tasks),
        images=len(observations),
        missed=_tally(_why_missed(outcome) for key, outcome in outcomes.items() if key not in imaged),
        no_pass_causes=_tally(outcome.explanation.cause for outcome in outcomes.values()),
        by_priority=_by_priority(history, imaged),
        response_s=spread(_responses_s(history, observations)),
        delivery_s=spread(wait_s for wait_s in deliveries_s if wait_s is not None),
        undelivered=deliveries_s.count(None),
        failures=_tally(attempt.reason for attempt in history.attempts if not attempt.refusal),
        refusals=_tally(attempt.refusal for attempt in history.attempts),
        clouds=_clouds(history.attempts) if is_run and history.weather.has_clouds else None,
        placed_by=_tally(attempt.image.placed_by for attempt in observations) if is_run else {},
        help=_help(history, observations) if is_run else None,
        budgets=_budgets(history),
        rounds=len(history.rounds),
        churn=_churn(history),
        round_s=spread(event["replan_s"] for event in history.rounds),
        urgent_s=spread(event["replan_s"] for event in history.placements if event["urgent"]),
        reached=history.sky.epoch.iso(history.reached_s),
        labels=list(label_headings(tasks).values()),
        readings=list(scenario.readings),
        warnings=list(history.warnings),
        settings=scenario.settings,
        seed=spec.seed,
        version=__version__,
    )


def spread(durations_s: Iterable[float]) -> Spread | None:
    """How some durations are distributed, if there are any."""
    found = np.fromiter(durations_s, float)
    if not len(found):
        return None
    p50, p90, p95, longest = np.percentile(found, (50, 90, 95, 100)).tolist()
    return Spread(count=len(found), mean=float(found.mean()), p50=p50, p90=p90, p95=p95, max=longest)


def _tally(words: Iterable[str | None]) -> dict[str, int]:
    return dict(Counter(word for word in words if word).most_common())


def _why_missed(outcome: TaskOutcome) -> str:
    return outcome.state if outcome.state in WITHDRAWN_STATES else outcome.reason or outcome.state


def _responses_s(history: History, observations: Sequence[Attempt]) -> list[float]:
    """From each task's release to the end of its first observation."""
    first_end_s = {attempt.task.id: attempt.image.end for attempt in reversed(observations)}
    return [end_s - history.outcomes[key].release_s for key, end_s in reversed(first_end_s.items())]


def _deliveries_s(history: History, observations: Sequence[Attempt]) -> list[float | None]:
    """From release to the end of each observation's downlink, or None for one that is still on board."""
    waits_s: list[float | None] = []
    for attempt in observations if history.sky.spec.stations else ():
        at_s = history.delivered_s(attempt)
        waits_s.append(None if at_s is None else at_s - history.outcomes[attempt.task.id].release_s)
    return waits_s


def _churn(history: History) -> float | None:
    planned = sum(event["previously_planned"] for event in history.rounds)
    changed = sum(event["changed"] for event in history.rounds)
    return changed / planned if planned else None


def _by_priority(history: History, imaged: set[str]) -> list[Band]:
    """A band for each priority, or ten bands with equally many distinct priorities in each. The highest is first."""
    priorities = np.array([outcome.task.priority for outcome in history.outcomes.values()])
    is_imaged = np.array([key in imaged for key in history.outcomes], bool)
    levels = np.unique(priorities)
    if not len(levels):
        return []
    bands = []
    for own in reversed(np.array_split(levels, min(len(levels), _MOST_PRIORITY_BANDS))):
        inside = is_imaged[(priorities >= own[0]) & (priorities <= own[-1])]
        bands.append(Band(lowest=float(own[0]), highest=float(own[-1]), tasks=len(inside), imaged=int(inside.sum())))
    return bands


def _help(history: History, observations: Sequence[Attempt]) -> Help | None:
    settings = history.scenario.mission.replanning
    if settings.algorithm in ALGORITHMS or settings.solver_only:
        return None
    helped = [attempt for attempt in observations if attempt.image.placed_by != "round"]
    value = math.fsum(attempt.value for attempt in helped)
    return Help(images=len(helped), value=value, value_share=value / history.credit.value if value else 0.0)


def _clouds(attempts: Sequence[Attempt]) -> Clouds:
    taken = [attempt for attempt in attempts if attempt.is_taken]
    by_band: defaultdict[int, list[Attempt]] = defaultdict(list)
    for attempt in taken:
        if attempt.forecast_cloud_pct is not None:
            by_band[int(min(attempt.forecast_cloud_pct, 99) // _FORECAST_BAND_PCT)].append(attempt)
    return Clouds(
        taken=len(taken),
        lost=sum(attempt.outcome == "failed" for attempt in taken),
        lost_share=_mean([1 - attempt.usable.share for attempt in taken]) or 0.0,
        forecast=[_forecast_band(band, by_band[band]) for band in sorted(by_band)],
    )


def _forecast_band(band: int, attempts: Sequence[Attempt]) -> ForecastBand:
    return ForecastBand(
        lowest=band * _FORECAST_BAND_PCT,
        highest=(band + 1) * _FORECAST_BAND_PCT,
        images=len(attempts),
        usable_share=_mean([attempt.usable.share for attempt in attempts]) or 0.0,
        mean_cloud_pct=_mean([attempt.cloud_pct for attempt in attempts if attempt.cloud_pct is not None]),
    )


def _mean(values: Sequence[float]) -> float | None:
    return math.fsum(values) / len(values) if values else None


def _budgets(history: History) -> list[Budget]:
    spec = history.sky.spec
    by_sat: defaultdict[int, list[Attempt]] = defaultdict(list)
    for attempt in history.attempts:
        by_sat[attempt.image.sat].append(attempt)
    budgets = []
    for sat, onboard in enumerate(history.fleet):
        bus = onboard.bus
        own = by_sat[sat]
        periods = math.ceil(spec.end_s / bus.budget_period_s)
        lowest_wh = onboard.battery.lowest_wh
        budget = Budget(
            satellite=bus.name,
            planned_images=len(own),
            used_images=sum(attempt.is_taken for attempt in own),
            limit_images=None if bus.max_images is None else bus.max_images * periods,
            planned_mb=math.fsum(attempt.image.data_mb for attempt in own),
            used_mb=math.fsum(attempt.data_mb for attempt in own),
            limit_mb=None if bus.memory_mb is None or spec.stations else bus.memory_mb * periods,
            peak_stored_mb=onboard.memory.peak_mb,
            lowest_charge_wh=lowest_wh if lowest_wh < math.inf else None,
        )
        budgets.append(budget)
    return budgets
