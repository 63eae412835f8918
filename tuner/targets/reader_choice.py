"""Which reader a study's settings call for."""

from __future__ import annotations

from collections.abc import Mapping

from tuner.errors import InputError
from tuner.study import Study
from tuner.targets import protocols, readers
from tuner.targets.json_result import Clock, JsonKey, LastLine
from tuner.targets.measure_patterns import MeasurePatterns
from tuner.targets.wrapper_result import WrapperResult


def reader_for(study: Study) -> readers.Reader:
    if study.measures is None:
        return _usual_reader(study)
    needed = "time" if study.runtime else "cost"
    if not (isinstance(study.measures, Mapping) and needed in study.measures):
        usual = _usual_reader(study)
        if isinstance(usual, LastLine) and isinstance(study.measures, Mapping):
            usual.suspect(study.measures)
        return MeasurePatterns(study.measures, usual, runtime=study.runtime)
    for key in ("cost_pattern", "cost_key"):
        if getattr(study, key) is not None:
            problem = f"{key} and the measure {needed!r} are both given. Keep one"
            raise InputError(problem, key=(key,))
    return MeasurePatterns(study.measures, readers.Nothing(), runtime=study.runtime)


def _usual_reader(study: Study) -> readers.Reader:
    if study.cost_pattern is not None:
        return readers.Pattern(study.cost_pattern, runtime=study.runtime)
    if study.cost_key is not None:
        return JsonKey(study.cost_key, runtime=study.runtime)
    kind: type[readers.Reader] = WrapperResult
    if study.protocol == "template":
        kind = Clock if study.runtime else LastLine
    elif study.protocol == "irace":
        kind = protocols.IraceOutput if study.evaluator is None else protocols.IraceTimeOnly
    return kind(runtime=study.runtime)
