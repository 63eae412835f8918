"""What earlier releases stored or read differently, in today's terms.

A migration cannot mend these: they need the study's files, or records that were never made.
Settings and origins are upgraded as they load. The rest is asked for when a study is to go on.

A worker may import this module for `released_area`, so it must stay quick to import.
"""

from __future__ import annotations

import hashlib
import math
import re
import warnings
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from tuner.records import Curve, Instance

if TYPE_CHECKING:
    from tuner.study import StoredSettings, Study
    from tuner.targets import Target

_Record = Mapping[str, Any]
# An origin's `form` says which release began the study.
_RELEASED, _PRESENT = 1, 2
# A released area begins at this share of the effort limit.
_AREA_FROM = 0.01


class _StudyRow(Protocol):
    @property
    def origin(self) -> _Record: ...

    @property
    def settings(self) -> StoredSettings: ...


def stamped_origin(origin: _Record) -> dict[str, Any]:
    """An origin as it is stored. One that was not loaded is of a study that this release begins."""
    return {"form": _PRESENT, **origin}


def upgraded_settings(stored: _Record) -> dict[str, Any]:
    """With those settings that came later, and whose default is not how the study ran."""
    return {**stored, "eager": stored.get("eager", False)}


def upgraded_origin(stored: _Record) -> dict[str, Any]:
    """An origin with every entry that this release records."""
    if "form" in stored:
        return dict(stored)
    origin: dict[str, Any] = {"form": _RELEASED, "source": None, "tuned_on_before": [], **stored}
    origin |= {"revision": 0, "maximize": False, "threads": [], "read_with": {}}
    own = origin.pop("code", {})
    # The first releases recorded only the files that a study names, or nothing.
    unknown = "an earlier release recorded too little of its target"
    target = origin.get("target") or {"code": own, "unknown": unknown}
    return origin | {"own_files": [*own], "target": _upgraded_target(target, own)}


def _upgraded_target(target: _Record, own_files: _Record) -> dict[str, Any]:
    """Releases saw fewer files and no variables, and only their digests of code prove a change."""
    from tuner.targets import Manifest

    code = target["code"]
    data = {name: digest for name, digest in target.get("data", {}).items() if name not in code}
    # An installed solver has only packages, which they summed up in another way.
    are_packages = not (own_files or "Python" in code) and all(map(str.isidentifier, code))
    files = {f"file {name}": digest for name, digest in (code | data).items()}
    return Manifest(
        files | {"function": target.get("function") or {}},
        data=[*data],
        doubtful=[*data, *(code if are_packages else ())],
        unknown=target["unknown"],
        is_whole=False,
    ).record()


def _is_released(study: _StudyRow) -> bool:
    """Whether an earlier release began it."""
    return bool(study.origin["form"] == _RELEASED)


def score_as_stored(study: _StudyRow, target: Target) -> None:
    """Have a stored study's new runs scored as its old ones were."""
    from tuner.targets import SolverTarget

    if isinstance(target, SolverTarget) and _is_released(study):
        target.in_own_sense = False  # as its stored bounds are
    if _has_released_areas(study):
        assert target.curves is not None
        target.curves = target.curves._replace(area_of=released_area)
        warnings.warn(
            "the study keeps the areas of the release that began it, under which a late first "
            "solution can pay. For today's areas, start a new study with --warm-start",
            stacklevel=2,
        )


def released_area(points: Curve, limit: float) -> float:
    """The area of studies that an earlier release began, whose new runs must compare with the old.

    Only the stretch before the first point (e, c) is charged for waiting: c e / t, or c t / e.
    """
    start, (first, cost) = _AREA_FROM * limit, points[0]
    if not start:
        return points[-1][1]
    total = 0.0
    if first > start:
        end = min(first, limit)
        total = cost * (first / start - first / end if cost > 0 else (end - start) / first)
    for (effort, cost), (until, _) in pairwise([*points, (math.inf, math.nan)]):
        if (end := min(until, limit)) > (effort := max(effort, start)):
            total += cost * math.log(end / effort)
    return total / math.log(1 / _AREA_FROM)


def _has_released_areas(study: _StudyRow) -> bool:
    """Whether an earlier release began this `anytime` study, and so defined its areas."""
    return study.settings.anytime and _is_released(study)


def has_negated_costs(study: _StudyRow) -> bool:
    """Whether an installed solver's costs were stored negated, if its instances maximise."""
    return _is_released(study) and not study.settings.runtime


def unrecorded_threads(study: _StudyRow, option: str | None) -> dict[str, int]:
    """A solver's `option` for its threads, if a release set it without recording that."""
    return {option: study.settings.cores_per_run or 1} if option and _is_released(study) else {}


def instances_now_skipped(
    study: _StudyRow, rows: Iterable[Any], skipped_among: Callable[[Collection[str]], set[str]]
) -> set[str]:
    """A pattern took READMEs and solutions in earlier releases, and such a study keeps them."""
    return skipped_among([row.name for row in rows]) if _is_released(study) else set()


def has_copyable_runs(study: _StudyRow, phases: Iterable[Any]) -> bool:
    """Not if an earlier release defined its areas, or resumed it after a change to its target."""
    was_edited = any("edited target" in phase.versions for phase in phases)
    return not (was_edited or _has_released_areas(study))


def named_as_stored(study: Study, stored_names: Container[str]) -> Study:
    """A study as given again, with the names that the stored one has for its instances.

    An earlier release named a table by its place in the list, even if it had a `name`.
    """

    def named(number: int, item: object) -> object:
        name = item.get("name") if isinstance(item, Mapping) else None
        numbered = f"instance-{number}"
        was_numbered = numbered in stored_names and str(name) not in stored_names
        return Instance(numbered, item) if name is not None and was_numbered else item

    sets: dict[str, Any] = {
        key: [named(number, item) for number, item in enumerate(given, start=1)]
        for key in ("instances", "test_instances")
        if isinstance(given := getattr(study, key), list | tuple)
    }
    return replace(study, **sets)


def pickle_digest(value: object) -> str:
    """What earlier releases knew a later test's instance by, if it was a Python object."""
    from tuner.targets import pickled

    return hashlib.sha256(pickled(value)).hexdigest()


def parameters_as_stored(now: _Record, stored: _Record, fixed: Iterable[str]) -> _Record:
    """The parameters as they are `now`, written as the release that `stored` them would have.

    It may have given no default to those that are `fixed`.
    """
    if _float32_as_written(stored) == now:
        return stored
    without_default = {name for name in fixed if name in stored and "default" not in stored[name]}
    return {
        name: {k: v for k, v in options.items() if k != "default" or name not in without_default}
        for name, options in now.items()
    }


def _float32_as_written(value: Any) -> Any:
    """Earlier releases stored a float32 with all its binary digits: 0.10000000149 for 0.1."""
    import numpy as np

    from tuner.space import as_written

    if isinstance(value, dict):
        return {key: _float32_as_written(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_float32_as_written, value)]
    fits = isinstance(value, float) and abs(value) < 1e38 and float(np.float32(value)) == value
    return as_written(np.float32(value)) if fits else value


def settings_read_otherwise(source: _Record, says: _Record, file: Path) -> Iterator[str]:
    """Those that an earlier release took differently from the same file. It now `says` these."""
    if source["kind"] != "scenario":
        return
    # Earlier releases took a SMAC scenario that does not say so to be deterministic.
    if b"deterministic" not in file.read_bytes():
        yield "deterministic"
    if not _is_first_scenario(source):
        return
    if source["said"]["protocol"] == "irace" or says["protocol"] == "irace-aclib":
        yield from ("protocol", "command", "evaluator", "method", "workers")
        if re.search(r"^[^#\n]*minExperiments", file.read_text(errors="replace"), re.MULTILINE):
            yield "budget"
        if source["said"]["runtime"]:
            yield from ("runtime", "par", "cap_step", "objective")
    else:
        yield from ("deterministic", "workers", "retries", "par", "initial")


def instances_read_otherwise(
    source: _Record, protocol: str, old: Sequence[str], new: Sequence[str]
) -> bool:
    """Whether the first release would have found the `old` instances where the `new` ones are now.

    It did not honour testNbElites = 0, nor SMAC's ways of leaving instances out.
    """
    fewer = protocol in ("paramils", "aclib") and set(new) <= {*old, "dummy"}
    return _is_first_scenario(source) and (fewer or not new)


def _is_first_scenario(source: _Record) -> bool:
    """Whether it is a scenario that the first release read."""
    return source.get("kind") == "scenario" and "current" not in source
