"""How a store's level moves.

Plans use a slightly cautious rule: an image's whole draw must be in hand from its slew to its end, and is taken at the
end. That is exact for memory, which is reserved for an image and can be sent only once the image is complete.
"""

import numpy as np

from scheduler.compiled import inline_kernel, kernel
from scheduler.model.opportunity import Floats, Row, Table
from scheduler.model.problem import FLOW


@inline_kernel
def drawn(store: Row, imaging_s: float, slew_s: float, data_mb: float) -> float:
    return float(store["per_imaging_s"] * imaging_s + store["per_slew_s"] * slew_s + store["per_mb"] * data_mb)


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
        lowest, at_s = min(lowest, level), next_s
    return level, lowest, flow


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
    lowest = refill(flows, 0, capacity, level, at_s, to_s)[1]
    if lowest >= 0:
        return flows, lowest
    eased = []
    for until_s, rate in flows.tolist():
        span_s = min(until_s, to_s) - at_s
        if span_s > 0:
            rate = max(rate, -level / span_s)
            level, at_s = min(capacity, level + rate * span_s), at_s + span_s
        eased.append((until_s, rate))
    return np.array(eased, FLOW), 0.0


def income(flows: Table, store: Row, at_s: Floats) -> Floats:
    """A store's total income from `from_s` to each of some times, as if it had no capacity."""
    own = flows[store["first_flow"] :]
    own = own[: np.argmax(own["until_s"] == np.inf) + 1]
    edges = np.clip(np.append(store["from_s"], own["until_s"]), store["from_s"], store["until_s"])
    return np.asarray(np.interp(at_s, edges, np.append(0.0, np.cumsum(own["rate"] * np.diff(edges)))))
