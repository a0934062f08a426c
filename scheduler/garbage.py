"""How often a process of ours looks for garbage. At Python's usual rate, start-up spends a tenth of its time on it."""

import gc

_OBJECTS_BEFORE_FIRST = 500_000  # more than the imports make
_OBJECTS_PER_COLLECTION = 50_000


def collect_seldom() -> None:
    """Call it before the heavy imports."""

    def after_first(phase: str, figures: dict[str, int]) -> None:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        gc.callbacks.remove(after_first)

    gc.set_threshold(_OBJECTS_BEFORE_FIRST)
    gc.callbacks.append(after_first)
