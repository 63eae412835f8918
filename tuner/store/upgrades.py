"""What earlier releases stored or read differently, in today's terms.

A migration cannot mend these: they need the study's files, or records that were never made.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tuner.space import as_written
from tuner.store.models import PhaseRow, StudyRow
from tuner.targets import AREA_ORIGIN

_Record = Mapping[str, Any]


def recorded_target(study: StudyRow) -> dict[str, Any]:
    """The first releases recorded only the files that a study names, or nothing."""
    unknown = "an earlier release recorded too little of its target"
    partial: dict[str, Any] = {"function": None, "code": study.origin.get("code", {}), "data": {}}
    return dict(study.origin.get("target") or partial | {"unknown": unknown})


def has_released_areas(study: StudyRow) -> bool:
    """Whether an earlier release began this `anytime` study, and so defined its areas."""
    return study.settings.anytime and not AREA_ORIGIN.items() <= study.origin.items()


def has_negated_costs(study: StudyRow) -> bool:
    """Whether an installed solver's costs were stored negated, if its instances maximise."""
    return "solver" not in study.origin and not study.settings.runtime


def has_edited_target(phases: Iterable[PhaseRow]) -> bool:
    """An earlier release marked, among a phase's versions, that it went on with another target."""
    return any("edited target" in phase.versions for phase in phases)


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
