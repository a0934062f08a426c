"""The `[replanning]` table: when to replan, with what, and how hard to search."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from scheduler.model import limits

ALGORITHMS = ("ha", "aco-ha", "aco-vfsa", "tabu", "hybrid", "exact")

Share = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=1, le=1_000_000)]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An immutable table of settings that refuses keys it does not know."""


class AcoSettings(Settings, frozen=True, kw_only=True):
    """The paper's Table I, then the values that it leaves open."""

    ants: Annotated[int, Meta(ge=1, le=256)] = 8
    iterations: Annotated[int, Meta(ge=0, le=100_000)] = 300
    rho_local: Share = 0.1
    rho_global_low: Share = 0.6
    rho_global_high: Share = 0.8
    q0_low: Share = 0.55
    q0_high: Share = 0.85
    adapt_after: Count = 50  # δ1
    smooth_after: Count = 90  # δ2
    adaptive: bool = True
    deposit: Annotated[float, Meta(gt=0, le=100)] = 1.0  # λ
    queue_length: Annotated[int, Meta(ge=1, le=64)] = 3
    smoothing: Share = 0.5
    trail_floor: Annotated[float, Meta(gt=0, le=1)] = 0.05  # as a share of a task's strongest trail
    forgetting: Share = 0.1  # how far kept trails move toward uniform between rounds
    new_trails: Literal["even", "learnt"] = "even"  # by eq. 6, or from what the satellites have taught
    tie_break: Literal["start", "roll"] = "start"  # HA's third step


class VfsaSettings(Settings, frozen=True, kw_only=True):
    """The paper's q, α and N, then the values that it leaves open. Temperatures are shares of the mean priority."""

    q: Annotated[float, Meta(ge=-100, le=1)] = -1.0
    alpha: Annotated[float, Meta(gt=0, le=0.9999)] = 0.95
    n: Annotated[float, Meta(ge=1, le=2)] = 1.0
    start_temperature: Annotated[float, Meta(gt=0, le=100)] = 1.0
    end_temperature: Annotated[float, Meta(ge=1e-4, le=100)] = 0.05
    stall_steps: Annotated[int, Meta(ge=1, le=1000)] = 30


class HybridSettings(Settings, frozen=True, kw_only=True):
    """The stages of `hybrid`, which can be turned off to see what each adds."""

    colony: bool = True
    prices: bool = True
    annealing: bool = True


class Replanning(Settings, frozen=True, kw_only=True):
    """docs/replanning.md describes each key."""

    algorithm: Annotated[str, Meta(min_length=1, max_length=200)] = "hybrid"  # of ALGORITHMS, or `module:object`
    warm_start: bool = True
    anticipate: bool | None = None  # if not stated, it becomes the opposite of solver_only
    lead_s: Annotated[float, Meta(ge=0, le=86_400)] = 180.0
    period_s: Annotated[float, Meta(ge=1, le=7 * 86_400)] = 300.0
    horizon_h: Annotated[float, Meta(ge=0.01, le=limits.HORIZON_HOURS)] = 24.0
    trigger_tasks: Count = 20
    trigger_share: Share = 0.1
    min_gap_s: Annotated[float, Meta(ge=0, le=86_400)] = 60.0  # between a round and one that an event asks for
    urgent_priority: Annotated[float, Meta(ge=0, le=1e15)] | None = None  # by default, the top tenth of those seen
    work: Annotated[float, Meta(ge=0, le=limits.SEARCH_WORK)] | None = None  # scans of the opportunity table
    seconds: Annotated[float, Meta(gt=0, le=limits.SEARCH_SECONDS)] | None = None
    threads: Annotated[int, Meta(ge=1, le=16)] | None = None
    telemetry_timeout_s: Annotated[float, Meta(ge=0, le=30 * 86_400)] = 600.0
    aco: AcoSettings = AcoSettings()
    vfsa: VfsaSettings = VfsaSettings()
    hybrid: HybridSettings = HybridSettings()
    move_charge: Share = 0.02  # of its priority, for moving a planned image
    placement_gap_s: Annotated[float, Meta(ge=0, le=3600)] = 15.0  # between fast replans, in a dense stream
    satellites_per_task: Annotated[int, Meta(ge=1, le=limits.SATELLITES)] = 10  # enough choice, in a huge fleet
    keep_plan: bool = True  # with warm_start, whether a search starts from the last plan as well as the pheromone
    solver_only: bool = False
    params: dict[str, Any] = {}

    def __hash__(self) -> int:
        return hash(self.algorithm)  # params cannot be hashed

    def __post_init__(self) -> None:
        if self.anticipate is None:
            force_setattr(self, "anticipate", not self.solver_only)
        if self.horizon_h * 3600 < self.lead_s + self.period_s:
            raise ValueError("horizon_h is shorter than lead_s + period_s, so some passes could never be planned")
