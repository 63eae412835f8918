"""Which reader a study's settings call for."""

from __future__ import annotations

from tuner.study import Study
from tuner.targets import protocols, readers
from tuner.targets.wrapper_result import WrapperResult


def reader_for(study: Study) -> readers.Reader:
    if study.cost_pattern is not None:
        return readers.Pattern(study.cost_pattern, runtime=study.runtime)
    if study.cost_key is not None:
        return readers.JsonKey(study.cost_key, runtime=study.runtime)
    kind: type[readers.Reader] = WrapperResult
    if study.protocol == "template":
        kind = readers.Clock if study.runtime else readers.LastLine
    elif study.protocol == "irace":
        kind = protocols.IraceOutput if study.evaluator is None else protocols.IraceTimeOnly
    return kind(runtime=study.runtime)
