"""How a store's level moves.

Plans use a slightly cautious rule: an image's whole draw must be in hand from its slew to its end, and is taken at the
end. That is exact for memory, which is reserved for an image and can be sent only once the image is complete. A stereo
pair counts as one long image.
"""

import math

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.chosen import Chosen, after
from scheduler.model.opportunity import Floats, Row, Table
from scheduler.model.problem import FLOW, NONE, TOLERANCE, Problem, imaging_time_s, slew_s


@inline_kernel
def drawn(store: Row, imaging_s: float, slewing_s: float, data_mb: float) -> float:
    """What some imaging, slewing and data take from a store."""
    return float(store["per_imaging_s"] * imaging_s + store["per_slew_s"] * slewing_s + store["per_mb"] * data_mb)


@kernel
def refill(
    flows: Table, flow: int, capacity: float, level: float, at_s: float, to_s: float
) -> tuple[float, float, int]:
    """Let time pass. Returns the level at `to_s`, the lowest level on the way, and the flow then running."""
    lowest = level
    while at_s < to_s:
        if flows[flow]["until_s"] <= at_s:
            flow += 1
            continue
        next_s = min(to_s, flows[flow]["until_s"])
        level = min(capacity, level + flows[flow]["rate"] * (next_s - at_s))
        lowest = min(lowest, level)
        at_s = next_s
    return level, lowest, flow


@subkernel
def store_slack(problem: Problem, chosen: Chosen, store: Row, walk: Row) -> float:
    """How far above its floor a store stays under the chosen images.

    It stops at the first shortfall. Rows `walk["short_first"]` to `walk["short_last"] - 1` are then those that drained
    the store since it was last full. `walk["walked"]` counts the images passed.
    """
    satellite = problem.satellites[store["sat"]]
    capacity = store["capacity"]
    level = store["level"]
    at_s = store["from_s"]
    flow = store["first_flow"]
    lowest = math.inf
    walk["short_first"] = satellite["first"]
    walk["short_last"] = satellite["last"]
    previous = NONE
    row = after(chosen, satellite, satellite["first"] - 1)
    while row != NONE:
        image = problem.opportunities[row]
        if not store["per_slew_s"]:
            slewing_s = 0.0
        elif previous == NONE:
            slewing_s = image["entry_slew_s"]
        else:
            slewing_s = slew_s(satellite, problem.opportunities[previous], image)
        busy_from_s = image["start"] - slewing_s

        level, lowest_waiting, flow = refill(problem.flows, flow, capacity, level, at_s, busy_from_s)
        if level >= capacity and previous != NONE and lowest_waiting >= store["floor"]:
            walk["short_first"] = previous + 1
        level, lowest_busy, flow = refill(problem.flows, flow, capacity, level, max(at_s, busy_from_s), image["end"])
        draw = drawn(store, imaging_time_s(image), slewing_s + image["inner_slew_s"], image["data_mb"])
        lowest = min(lowest, lowest_waiting, lowest_busy - draw)
        if lowest < store["floor"] - TOLERANCE:
            walk["short_last"] = row + 1
            return float(lowest - store["floor"])

        level -= draw
        at_s = image["end"]
        previous = row
        row = after(chosen, satellite, row)
        walk["walked"] += 1
    _, lowest_afterward, _ = refill(problem.flows, flow, capacity, level, at_s, store["until_s"])
    return float(min(lowest, lowest_afterward) - store["floor"])


def flows_of(spans: Floats, rates_inside: Floats | float, rate_outside: float) -> Table:
    """Flows for rows of (start, end) that are in order and do not overlap."""
    flows = np.zeros(2 * len(spans) + 1, FLOW)
    flows["until_s"] = np.append(spans.ravel(), np.inf)
    flows["rate"] = rate_outside
    flows["rate"][1::2] = rates_inside
    return flows


def without_overdraft(flows: Table, capacity: float, level: float, at_s: float, to_s: float) -> tuple[Table, float]:
    """Flows that stop draining at zero, and the lowest level that they reach with no image taken.

    Idle power alone can empty a battery. No plan can help that, so it must not make the empty plan infeasible.
    """
    _, lowest, _ = refill(flows, 0, capacity, level, at_s, to_s)
    if lowest >= 0:
        return flows, lowest
    eased = []
    for until_s, rate in flows.tolist():
        span_s = min(until_s, to_s) - at_s
        if span_s > 0:
            rate = max(rate, -level / span_s)
            level = min(capacity, level + rate * span_s)
            at_s += span_s
        eased.append((until_s, rate))
    return np.array(eased, FLOW), 0.0


def income(flows: Table, store: Row, at_s: Floats) -> Floats:
    """A store's total income from `from_s` to each of some times, as if it had no capacity."""
    onward = flows[store["first_flow"] :]
    endless = np.argmax(onward["until_s"] == np.inf)
    own = onward[: endless + 1]
    edges_s = np.clip(np.append(store["from_s"], own["until_s"]), store["from_s"], store["until_s"])
    by_edge = np.append(0.0, np.cumsum(own["rate"] * np.diff(edges_s)))
    return np.asarray(np.interp(at_s, edges_s, by_edge))
