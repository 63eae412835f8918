"""Any executable as a target."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from tuner.errors import InputError
from tuner.records import Instance, Request, Result, Status
from tuner.shell_words import join_words
from tuner.space import Space
from tuner.study import Study
from tuner.targets import protocols, readers
from tuner.targets.base import PATH_WORD, Target
from tuner.targets.call import Call
from tuner.targets.config_file import FINGERPRINT_NAME
from tuner.targets.curves import CurveSettings, curve_settings
from tuner.targets.json_result import Clock, JsonKey, LastLine
from tuner.targets.measure_patterns import MeasurePatterns
from tuner.targets.printed_curves import PrintedCurve, curve_pattern
from tuner.targets.process import Launch, execute, find_program
from tuner.targets.protocols import WrapperResult
from tuner.targets.template import (
    BUILT_IN,
    Template,
    literal,
    placeholders_in,
    plain_text,
    split_command,
)
from tuner.targets.workdir import fresh_workdir, is_machines_fault, require_room, unwritable

if TYPE_CHECKING:
    from tuner.targets.fingerprint import Fingerprint


class CommandTarget(Target):
    """`training` is the number of training instances, after which the test instances come."""

    in_child = True
    curves: CurveSettings

    def __init__(
        self, study: Study, space: Space, training: int, instances: Sequence[Instance]
    ) -> None:
        self._protocol, self._ok_exit_codes = study.protocol, study.ok_exit_codes or (0,)
        self._call = call = Call(study, space, training)
        self._evaluator: Template | None = None
        if study.evaluator is not None:
            words = [*split_command(study.evaluator, "evaluator"), *protocols.IRACE_RUN]
            self._evaluator = Template(words, {}, split_values=study.protocol in protocols.IRACE)
            if others := self._evaluator.placeholders.difference(BUILT_IN):
                problem = f"an evaluator cannot have {{{min(others)}}}. Remove it"
                raise InputError(problem, key=("evaluator",))
        self._reader, self.curves = reader_for(study), curve_settings(study)
        self._curve_pattern = curve_pattern(study.curve_pattern) if study.curve_pattern else None
        places = study.cost_pattern, study.cost_key, study.result_file, study.runtime
        is_open = study.protocol == "template" and "cost" not in (study.measures or ())
        self._curve_gives_cost = is_open and not any(places)
        call.check(study, space, instances)
        self.has_evaluator = self._evaluator is not None
        self.told_limit = "time_limit" in call.used
        is_timed = study.runtime or study.bound_par
        self.may_end_at_limit = bool(study.curve_pattern) and not (
            self.told_limit or study.timeout or is_timed
        )
        if study.protocol != "template":
            # Wrappers count CPU time and enforce their own limit, so this only catches a hang.
            self.grace = (5, 9)
        self.ignores_numbers, self.needs_workdir = call.has_instance, call.needs_workdir
        self.starts_in_workdir = call.starts_in_workdir
        self._templates = [call.command, *filter(None, [self._evaluator])]
        self._moves: Mapping[Path, Path] = {}
        self._inherited: dict[str, str] = {}
        self.file_names = [plain_text(word) for each in self._templates for word in each.words]
        self.file_names += map(plain_text, call.env.values())
        self.file_names += {text for each in instances for text in call.fields(each).values()}
        if call.config:
            self.file_names += {str(call.config.path), *PATH_WORD.findall(call.config.text)}

    def add_to(self, fingerprint: Fingerprint) -> None:
        for template in self._templates:
            program, *words = map(plain_text, template.words)
            if program == "{python}":
                fingerprint.add_python()
            elif placeholders_in(template.words[:1]):
                fingerprint.unknown = "its program depends on the run"
            else:
                path = self._search_path(fingerprint.directory)
                on_path = path and not os.path.dirname(program) and shutil.which(program, path=path)
                fingerprint.add_program(on_path or program)
            fingerprint.add_words(words)
            fingerprint.add_command_line(" ".join(words))
        fingerprint.add_words(map(plain_text, self._call.env.values()))
        if config := self._call.config:
            fingerprint.data[FINGERPRINT_NAME] = config.digest
            fingerprint.add_words(set(PATH_WORD.findall(config.text)))

    def relocate(self, moves: Mapping[Path, Path]) -> None:
        self._moves = moves

    def prepare(self) -> None:
        call = self._call
        for template in self._templates:
            template.words[:1] = [self._moved(template.words[0], as_word=True)]
            template.words[1:] = [self._placed(word, as_word=True) for word in template.words[1:]]
        call.env = {name: self._placed(text, as_word=True) for name, text in call.env.items()}
        self._inherited = {name: text for name, text in os.environ.items() if name not in call.env}
        for key, each in (("command", call.command), ("evaluator", self._evaluator)):
            if each and not placeholders_in(each.words[:1]):
                name = find_program(plain_text(each.words[0]), key, self._search_path(Path.cwd()))
                is_lost = call.starts_in_workdir and os.path.dirname(name)
                each.program = os.path.abspath(name) if is_lost else name

    def run(self, request: Request, instance: Instance) -> Result:
        with fresh_workdir() if self.needs_workdir else nullcontext() as workdir:
            try:
                result = self._run_in(workdir, request, instance)
            except InputError as error:
                return Result(Status.CRASH, message=f"it did not start: {error.problem}")
            except OSError as error:
                if not is_machines_fault(error):
                    raise
                raise unwritable(error) from None
        if workdir and result.status.failed:
            require_room()
        return result

    def _run_in(self, workdir: str | None, request: Request, instance: Instance) -> Result:
        call, params = self._call, request.configuration
        facts = call.facts(request, instance, workdir)
        result_file = call.result_path(facts, workdir) if workdir else None
        facts |= {name: self._placed(text) for name, text in call.fields(instance).items()}
        variables = call.variables(params, facts)
        pattern = self._curve_pattern
        curve = (
            PrintedCurve(pattern, self.curves, gives_cost=self._curve_gives_cost)
            if pattern
            else None
        )
        launch = Launch(
            environment=self._inherited | variables if call.env else None,
            folder=workdir if call.starts_in_workdir else None,
            result_file=result_file,
            ok_exit_codes=self._ok_exit_codes,
            clock=self.clock,
            curve=curve,
            planned_end=request.time_limit if self.may_end_at_limit else None,
        )
        after_instance = (
            instance.arguments if self._protocol in ("template", *protocols.IRACE) else ()
        )
        if request.peers is not None:
            assert self._evaluator is not None
            command = self._evaluator.fill({}, facts, after_instance)
            command += map(str, (len(request.peers), *request.peers))
            reader = protocols.IraceEvaluation(runtime=False)
            return _execute(command, reader, Launch(launch.environment))
        if call.config and workdir:
            with open(os.path.join(workdir, call.config.name), "wb") as file:
                file.write(call.config_text(params, facts).encode(errors="surrogateescape"))
        if result_file and os.path.dirname(result_file) != workdir:
            os.makedirs(os.path.dirname(result_file), exist_ok=True)
        result = _execute(call.command.fill(params, facts, after_instance), self._reader, launch)
        if variables:
            assignments = join_words(["env", *map("=".join, variables.items())])
            return result._replace(command=f"{assignments} {result.command}")
        return result

    def _search_path(self, directory: Path) -> str | None:
        """The study's own PATH, if it sets one for all runs."""
        path = self._call.env.get("PATH")
        if path is None or placeholders_in([path]):
            return None
        return os.pathsep.join(str(directory / part) for part in plain_text(path).split(os.pathsep))

    def _moved(self, text: str, *, as_word: bool = False) -> str:
        """`as_word` says that the text is part of a template, where braces are doubled."""
        moved = self._moves and self._moves.get(Path(plain_text(text) if as_word else text))
        return (literal(str(moved)) if as_word else str(moved)) if moved else text

    def _placed(self, text: str, *, as_word: bool = False) -> str:
        """If the text names a file, a path that finds it on this machine from where runs start."""
        text = self._moved(text, as_word=as_word)
        if not self.starts_in_workdir:
            return text
        flag = "".join(text.partition("=")[:2]) if text.startswith("-") else ""
        path = text.removeprefix(flag)
        exists = os.path.isfile(path) or ("/" in path and os.path.isdir(path))
        if not exists or os.path.normpath(path) in self._call.own_names:
            return text
        return flag + os.path.join(literal(os.getcwd()) if as_word else os.getcwd(), path)


def _execute(command: list[str], reader: readers.Reader, launch: Launch) -> Result:
    result = execute(command, reader, launch)
    if isinstance(reader, protocols.IraceOutput) and not launch.result_file:
        return reader.with_stderr(result)
    return result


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
