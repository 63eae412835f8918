"""Which studies are eager, and what to say when their workers are idle."""

from __future__ import annotations

from tuner.methods import OWN, installed_methods
from tuner.study import Study

# Below this share of their time in runs, workers are mostly idle.
_IDLE_BELOW = 0.5
# Starting up and the tuner's own work explain the idleness of a shorter study, or shorter runs.
_LEAST_SECONDS, _LEAST_RUN_SECONDS = 10, 0.05


def is_eager_phase(study_is_eager: bool, method: str) -> bool:
    if not study_is_eager or method == "test":
        return False
    found = OWN.get(method) or installed_methods().get(method)
    return found is not None and found.eager


def idle_advice(
    settings: Study, *, seconds: float, offered: float, busy: float, runs: int
) -> str | None:
    """If several workers were mostly idle, a sentence that says what would help.

    Args:
        offered: The workers' summed time during these `seconds`, of which `busy` went into runs.
    """
    workers = offered / seconds if seconds else 0
    if seconds < _LEAST_SECONDS or workers < 1.5 or runs < 2 * workers:
        return None
    if busy >= _IDLE_BELOW * offered or busy < _LEAST_RUN_SECONDS * runs:
        return None
    waiting = [m for m in settings.method.split("+") if not is_eager_phase(True, m)]
    if waiting:
        fix = f"{waiting[0]} waits for whole batches. Use --method auto, or fewer --workers"
    elif not settings.eager:
        fix = "Add --eager, also to `tune resume`. The result then depends on timing"
    else:
        fix = "Fewer --workers would do as well, for this budget"
    return f"The workers were busy for only {busy / offered:.0%} of the time. {fix}."
