"""What a study's curves say: how much sooner the winner is than the default."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple

from tuner.records import Curve, Status
from tuner.store import RunRow, StudyReader
from tuner.targets import effort_limit

# Runs on one instance whose last efforts differ by more than this factor have no common limit.
_UNEVEN = 1.5


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """How soon the winner reaches the default's final cost, on the same instance and seed.

    Attributes:
        on: ``"test"``, or ``"train"`` if the study has no test. Training runs flatter the winner.
        runs: How many runs both made in which the default gave a curve.
        reached: In how many of them the winner reached the default's final cost.
        effort_share: The median of the winner's effort to get there, as a share of the default's.
            It is `None` unless the winner gets there in most runs.
    """

    on: Literal["train", "test"]
    runs: int
    reached: int
    effort_share: float | None


class SharedCurves(NamedTuple):
    """The winner's and the default's, run by run. `default` is empty if there is no other.

    Attributes:
        failures: On how many more pairs the default has a curve, and the winner failed.
    """

    on: Literal["train", "test"]
    instances: list[int]
    tuned: list[Curve]
    default: list[Curve]
    failures: int


def shared_curves(stored: StudyReader) -> SharedCurves | None:
    """From the test, or failing that from training."""
    winner, default = stored.winner, stored.study.default_trial
    if winner is None:
        return None
    training = stored.training_instances()
    own = _with_curves(stored.runs_of(winner))
    other = _with_curves(stored.runs_of(default)) if default and default != winner else {}
    pairs = [pair for pair in own if pair in other or not other]
    tested = [pair for pair in pairs if pair[0] >= training and stored.study.state == "finished"]
    if not (pairs := tested or [pair for pair in pairs if pair[0] < training]):
        return None
    failed = {(r.instance, r.repeat) for r in stored.runs_of(winner) if Status(r.status).failed}
    return SharedCurves(
        failures=sum((pair[0] >= training) == bool(tested) for pair in failed & other.keys()),
        on="test" if tested else "train",
        instances=[instance for instance, _ in pairs],
        tuned=[own[pair] for pair in pairs],
        default=[other[pair] for pair in pairs if other],
    )


def convergence(stored: StudyReader) -> Convergence | None:
    curves, sign = shared_curves(stored), -1 if stored.study.settings.maximize else 1
    if curves is None or not curves.default:
        return None
    shares = [math.inf] * curves.failures
    for tuned, default in zip(curves.tuned, curves.default, strict=True):
        own, usual = (_effort_to(curve, default[-1][1], sign) for curve in (tuned, default))
        shares.append(own / usual if usual else 1.0 if not own else math.inf)
    reached = sum(
        sign * tuned[-1][1] <= sign * default[-1][1]
        for tuned, default in zip(curves.tuned, curves.default, strict=True)
    )
    share = median(shares)
    return Convergence(
        on=curves.on,
        runs=len(shares),
        reached=reached,
        effort_share=share if math.isfinite(share) else None,
    )


def uneven_efforts(stored: StudyReader) -> tuple[int, float, float] | None:
    """An instance whose curves end far apart, with the least and the most effort.

    Areas compare only if they end at the same effort. An earlier release did not insist.
    """
    settings = stored.study.settings
    if not settings.anytime or effort_limit(settings):
        return None
    for instance, least, most in stored.effort_ranges():
        if most > _UNEVEN * least:
            return instance, least, most
    return None


def _with_curves(runs: Sequence[RunRow]) -> dict[tuple[int, int], Curve]:
    return {(r.instance, r.repeat): r.curve for r in runs if r.curve and r.status == Status.OK}


def _effort_to(curve: Curve, cost: float, sign: int) -> float:
    return next((effort for effort, best in curve if sign * best <= sign * cost), math.inf)
