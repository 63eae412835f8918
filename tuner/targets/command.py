"""Any executable as a target."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from tuner.errors import InputError
from tuner.records import Instance, Request, Result
from tuner.space import Space, format_value
from tuner.study import Study
from tuner.targets import protocols, readers
from tuner.targets.arguments import switches_of
from tuner.targets.base import Target
from tuner.targets.process import execute, find_program
from tuner.targets.reader_choice import reader_for
from tuner.targets.template import (
    BUILT_IN,
    Template,
    literal,
    placeholders_in,
    plain_text,
    split_command,
)

if TYPE_CHECKING:
    from tuner.targets.fingerprint import Fingerprint

_KEY = ("command",)


class CommandTarget(Target):
    """`training` is the number of training instances, after which the test instances come."""

    in_child = True

    def __init__(self, study: Study, space: Space, training: int) -> None:
        assert study.command is not None
        self._protocol, self._training = study.protocol, training
        self._unseeded = study.deterministic and study.protocol in ("paramils", "aclib")
        words = split_command(study.command, "command")
        if study.protocol != "template" and placeholders_in(words) <= {"python"}:
            words += protocols.standard_arguments(study.protocol, limited=bool(study.time_limit))
        irace = study.protocol in protocols.IRACE
        self._runner = Template(words, switches_of(space), split_values=irace)
        self._evaluator: Template | None = None
        if study.evaluator is not None:
            words = [*split_command(study.evaluator, "evaluator"), *protocols.IRACE_RUN]
            self._evaluator = Template(words, {}, split_values=irace)
        self._reader = reader_for(study)
        self.has_evaluator = self._evaluator is not None
        self.told_limit = "time_limit" in self._runner.placeholders
        if study.protocol != "template":
            # Wrappers count CPU time and enforce their own limit, so this only catches a hang.
            self.grace = (5, 9)
        self.ignores_numbers = "instance" in self._runner.placeholders
        self._templates = [self._runner, *filter(None, [self._evaluator])]
        self.file_names = [plain_text(word) for each in self._templates for word in each.words]
        _check_placeholders(self._runner.placeholders, study, space)

    def add_to(self, fingerprint: Fingerprint) -> None:
        for template in self._templates:
            program, *words = map(plain_text, template.words)
            if program == "{python}":
                fingerprint.add_python()
            elif placeholders_in(template.words[:1]):
                fingerprint.unknown = "its program depends on the run"
            else:
                fingerprint.add_program(program)
            fingerprint.add_words(words)
            fingerprint.add_command_line(" ".join(words))

    def relocate(self, moves: Mapping[Path, Path]) -> None:
        for template in self._templates:
            template.words = [
                literal(str(moves[path])) if (path := Path(plain_text(word))) in moves else word
                for word in template.words
            ]

    def prepare(self) -> None:
        for key, template in (("command", self._runner), ("evaluator", self._evaluator)):
            if template and not placeholders_in(template.words[:1]):
                template.program = find_program(plain_text(template.words[0]), key)

    def run(self, request: Request, instance: Instance) -> Result:
        facts = self._facts(request, instance)
        after_instance = (
            instance.arguments if self._protocol in ("template", *protocols.IRACE) else ()
        )
        if request.peers is None:
            return _execute(
                self._runner.fill(request.configuration, facts, after_instance), self._reader
            )
        assert self._evaluator is not None
        command = self._evaluator.fill({}, facts, after_instance)
        peers = map(str, (len(request.peers), *request.peers))
        return _execute([*command, *peers], protocols.IraceEvaluation(runtime=False))

    def _facts(self, request: Request, instance: Instance) -> dict[str, str]:
        value, test_number = instance.value, request.pair.instance + 1 - self._training
        return {
            "instance": json.dumps(value)
            if isinstance(value, dict | list)
            else format_value(value),
            "instance_id": f"{test_number}t" if test_number > 0 else str(request.pair.instance + 1),
            "specifics": " ".join(instance.arguments) or "0",
            "seed": "-1" if self._unseeded else str(request.seed),
            "time_limit": format_value(request.time_limit or 0),
            "trial": str(request.trial),
        }


def _execute(command: list[str], reader: readers.Reader) -> Result:
    result = execute(command, reader)
    return reader.with_stderr(result) if isinstance(reader, protocols.IraceOutput) else result


def _check_placeholders(used: set[str], study: Study, space: Space) -> None:
    """Refuse a command under which tuning could not have any effect."""
    if "time_limit" in used and study.time_limit is None:
        raise InputError("the command has {time_limit}, but time_limit is not set", key=_KEY)
    if "instance" in used and study.instances is None:
        raise InputError("the command has {instance}, but instances is not set", key=_KEY)
    if study.instances is not None and not used & {"instance", "instance_id"}:
        raise InputError("the command never receives the instance. Add {instance}", key=_KEY)
    for index in space.free if "params" not in used else ():
        name = space.parameters[index].name
        if name not in used or name in BUILT_IN:
            fix = "Add {params}" if name in BUILT_IN else f"Add {{params}} or {{{name}}}"
            raise InputError(f"the command never receives parameter {name!r}. {fix}", key=_KEY)
