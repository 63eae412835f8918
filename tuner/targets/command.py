"""Any executable as a target: what a run is given, and how its end becomes a result."""

from __future__ import annotations

import json
import math
import os
import shutil
import sys
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, quoted, unknown
from tuner.records import OUTPUT_TAIL, Instance, Request, Result, Status
from tuner.shell_words import join_words
from tuner.space import Value, as_written, format_value
from tuner.targets.curves import CurveSettings, PrintedCurve, curve_pattern
from tuner.targets.process import (
    CHUNK,
    abnormal_exit,
    find_program,
    fresh_workdir,
    is_machines_fault,
    read_to_end,
    require_room,
    start_program,
    unwritable,
)
from tuner.targets.readers import EVALUATOR, Reader, Search
from tuner.targets.target import Target
from tuner.targets.templates import (
    BUILT_IN,
    PATH_WORD,
    PATHS,
    PREFIX,
    Template,
    as_arguments,
    bound,
    check_placeholders,
    filled,
    literal,
    placeholders_in,
    plain_text,
    split_command,
    switches_of,
)

if TYPE_CHECKING:
    from tuner.space import Space
    from tuner.study import Study
    from tuner.targets.config_template import ConfigTemplate
    from tuner.targets.inventory import Inventory

# The protocols whose arguments are split as irace's shell splits them.
_IRACE = ("irace", "irace-aclib")
_IRACE_RUN = ("{trial}", "{instance_id}", "{seed}", "{instance}")
_NO_LIMIT = str(2**31 - 1)
# The name of the config_template among the target's files.
_CONFIG_ENTRY = "the config_template"
# By SIGKILL or SIGTERM, as Python, a shell and Windows report it.
_KILLED = (-9, -15, 137, 143, 15)
_NAMES_SHOWN = 5


class CommandTarget(Target):
    """`training` is the number of training instances, after which the test instances come."""

    in_child = True
    curves: CurveSettings

    def __init__(
        self, study: Study, space: Space, training: int, instances: Sequence[Instance]
    ) -> None:
        self._protocol, self._ok_exit_codes = study.protocol, study.ok_exit_codes or (0,)
        self._call = call = _Call(study, space, training)
        self._evaluator: Template | None = None
        if study.evaluator is not None:
            words = [*split_command(study.evaluator, "evaluator"), *_IRACE_RUN]
            self._evaluator = Template(
                words, {}, split_values=study.protocol in _IRACE, key="evaluator"
            )
            if others := self._evaluator.placeholders.difference(BUILT_IN):
                problem = f"an evaluator cannot have {{{min(others)}}}. Remove it"
                raise InputError(problem, key=("evaluator",))
        self._reader, self.curves = Reader.of(study), CurveSettings.of(study)
        self._curve_pattern = study.curve_pattern
        if study.curve_pattern:
            curve_pattern(study.curve_pattern)  # so that a bad one is refused before any run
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

    def _add_to(self, inventory: Inventory) -> None:
        for template in self._templates:
            program, *words = map(plain_text, template.words)
            if program == "{python}":
                inventory.add_python()
            elif placeholders_in(template.words[:1]):
                inventory.unknown = "its program depends on the run"
            else:
                path = self._search_path(inventory.directory)
                on_path = path and not os.path.dirname(program) and shutil.which(program, path=path)
                inventory.add_program(on_path or program)
            inventory.add_words(words)
            inventory.add_command_line(" ".join(words))
        inventory.add_words(map(plain_text, self._call.env.values()))
        if config := self._call.config:
            inventory.data[_CONFIG_ENTRY] = config.digest
            inventory.add_words(set(PATH_WORD.findall(config.text)))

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
        environment = self._inherited | variables if call.env else None
        after_instance = instance.arguments if self._protocol in ("template", *_IRACE) else ()
        if request.peers is not None:
            assert self._evaluator is not None
            command = self._evaluator.fill({}, facts, after_instance)
            command += map(str, (len(request.peers), *request.peers))
            return self._execute(command, request, environment)
        if call.config and workdir:
            with open(os.path.join(workdir, call.config.name), "wb") as file:
                text = call.config.fill(*bound(params, call.named, facts))
                file.write(text.encode(errors="surrogateescape"))
        if result_file and os.path.dirname(result_file) != workdir:
            os.makedirs(os.path.dirname(result_file), exist_ok=True)
        command = call.command.fill(params, facts, after_instance)
        folder = workdir if call.starts_in_workdir else None
        result = self._execute(command, request, environment, folder, result_file)
        if variables:
            assignments = join_words(["env", *map("=".join, variables.items())])
            return result._replace(command=f"{assignments} {result.command}")
        return result

    def _execute(
        self,
        command: list[str],
        request: Request,
        environment: Mapping[str, str] | None,
        folder: str | None = None,
        result_file: str | None = None,
    ) -> Result:
        """Run the solver or the evaluator. A `result_file` is read in place of stdout."""
        reader, clock, ok_exit_codes, curve = self._reader, self.clock, self._ok_exit_codes, None
        if request.peers is not None:
            reader, clock, ok_exit_codes = EVALUATOR, time.perf_counter, (0,)
        elif pattern := self._curve_pattern:
            curve = PrintedCurve(pattern, self.curves, gives_cost=self._curve_gives_cost)
        line, search, start = join_words(command), Search(reader), clock()
        try:
            process = start_program(command, environment, folder)
        except (OSError, ValueError) as error:
            return Result(Status.CRASH, message=f"it did not start: {error}", command=line)

        def listen(stream: int, chunk: bytes) -> None:
            if stream == 0 and not result_file:
                search.feed(chunk)
            if curve:
                curve.feed(stream, chunk)

        code, end, tails = read_to_end(process, listen, clock)
        seconds = max(0.0, end - start)
        written = _read_result_file(result_file, search) if result_file else ""
        planned_end = request.time_limit if curve and self.may_end_at_limit else None
        # The limit is timed from a little before the start.
        is_cut_off = code in _KILLED and seconds > (planned_end or math.inf) / 2
        result = search.result(seconds, is_cut_off=is_cut_off)
        if not (code in ok_exit_codes or is_cut_off or search.overrules_exit_status):
            result = abnormal_exit(code)._replace(seconds=seconds)
        elif result_file and written is None:
            result = Result(Status.UNREADABLE, None, seconds, _not_written(result_file))
        elif result_file and result.status is Status.UNREADABLE:
            result = result._replace(message=f"in its result_file: {result.message}")
        if curve:
            result = curve.completed(result, is_cut_off=is_cut_off)
        tails = [tail for text in (*tails, written or "") if (tail := text.rstrip())]
        output = "\n".join(tail[-(OUTPUT_TAIL // len(tails) - 1) :] for tail in tails)
        result = result if result_file else reader.with_stderr(result, output)
        return result._replace(command=line, output=output)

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


def _read_result_file(path: str, search: Search) -> str | None:
    """Feed the file to a search, and return its end. `None` if there is no such file to read."""
    tail = b""
    if not os.path.isfile(path):  # opening a pipe would wait for ever
        return None
    try:
        with open(path, "rb", buffering=0) as file:
            while chunk := file.read(CHUNK):
                search.feed(chunk)
                tail = (tail + chunk)[-OUTPUT_TAIL:]
    except OSError:
        return None
    return tail.decode(errors="replace")


def _not_written(path: str) -> str:
    folder, name = os.path.split(path)
    problem = f"it did not write its result_file, {quoted(name)}"
    with suppress(OSError):
        if others := sorted(os.listdir(folder)):
            return f"{problem}. Its folder holds {', '.join(map(quoted, others[:_NAMES_SHOWN]))}"
    return problem


class _Call:
    """All that a program is given for one run: its words, its variables and its files.

    Attributes:
        used: The placeholders that reach the program, by any route.
        named: The parameters among them, which {params} leaves out.
        result_file: Its path from the run's folder, with placeholders.
        own_names: The names of the result file and the filled template in that folder.
        starts_in_workdir: Whether the program is started in that folder. It must be if it has a
            result file, but is told no path for it.
    """

    def __init__(self, study: Study, space: Space, training: int) -> None:
        assert study.command is not None
        self._training = training
        self._unseeded = study.deterministic and study.protocol in ("paramils", "aclib")
        switches = switches_of(space, study)
        words = split_command(study.command, "command")
        if study.protocol != "template" and placeholders_in(words) <= {"python"}:
            words += standard_arguments(study.protocol, limited=bool(study.time_limit))
        self.command = Template(words, switches, split_values=study.protocol in _IRACE)
        self.env = {name: str(text) for name, text in (study.env or {}).items()}
        self._env_needs = {name: placeholders_in([text]) for name, text in self.env.items()}
        self.config: ConfigTemplate | None = None
        if study.config_template is not None:
            from tuner.targets.config_template import ConfigTemplate  # few workers need it

            self.config = ConfigTemplate.of(study, switches)
        self.result_file = study.result_file and _within_workdir(study.result_file)

        self.used = self.command.placeholders.union(*self._env_needs.values())
        is_config_given = "config" in self.used
        self.used |= self.config.placeholders if self.config else set()
        self.named = {name for name in self.used if name in switches and name not in BUILT_IN}
        self.command.named = self.named
        in_result_file = placeholders_in([self.result_file or ""])
        unnamed = (self.used | in_result_file).difference(switches)
        self._fields = sorted(name for name in unnamed if name.startswith(PREFIX))
        self._paths = unnamed.intersection(PATHS)
        self.needs_workdir = bool(self._paths or self.result_file)
        self.own_names = {os.path.normpath(self.result_file)} if self.result_file else set()
        self.own_names |= {self.config.name} if self.config else set()
        self.starts_in_workdir = bool(self.result_file) and self._paths <= {"config"}

        for name, needs in self._env_needs.items():
            check_placeholders(needs, switches, ("env", name))
            if "params" in needs:
                problem = f"env.{name} has {{params}}, which is several words. Name one parameter"
                raise InputError(problem, key=("env", name))
        check_placeholders(in_result_file, (), ("result_file",))
        if misplaced := in_result_file & {*PATHS, "params", "python"}:
            problem = f"result_file cannot have {{{min(misplaced)}}} there"
            raise InputError(f'{problem}. Write it like "result.txt"', key=("result_file",))
        self._check_paths(is_config_given, "config" in switches)
        self._anywhere = self.used | in_result_file

    @property
    def has_instance(self) -> bool:
        return "instance" in self.used or not self.used.isdisjoint(self._fields)

    def fields(self, instance: Instance) -> dict[str, str]:
        """What the placeholders of its fields stand for. They may name files."""
        return {name: _as_word(_field(instance, name)) for name in self._fields}

    def facts(self, request: Request, instance: Instance, workdir: str | None) -> dict[str, str]:
        """What the placeholders other than parameters stand for."""
        test_number = request.pair.instance + 1 - self._training
        facts = {
            "instance_id": f"{test_number}t" if test_number > 0 else str(request.pair.instance + 1),
            "specifics": " ".join(instance.arguments) or "0",
            "seed": "-1" if self._unseeded else str(request.seed),
            "time_limit": format_value(request.time_limit or 0),
            "trial": str(request.trial),
            "python": sys.executable,
            "instance": _as_word(instance.value),
            **self.fields(instance),
        }
        if workdir is not None:
            for name in self._paths:
                if name == "config" and self.config:
                    facts[name] = os.path.join(workdir, self.config.name)
                elif name == "result_file":
                    facts[name] = self.result_path(facts, workdir) or ""
                else:
                    facts[name] = workdir
        return facts

    def result_path(self, facts: Mapping[str, str], workdir: str) -> str | None:
        if self.result_file is None:
            return None
        name = filled(self.result_file, facts)
        if name != self.result_file and _leaves_folder(name):
            raise InputError(f"its result_file, {quoted(name)}, would lie outside its folder")
        return os.path.join(workdir, name)

    def variables(self, params: Mapping[str, Value], facts: Mapping[str, str]) -> dict[str, str]:
        """The run's `env`. A variable that names an inactive parameter is left out."""
        values = bound(params, self.named, facts)[0] if self.env else {}
        return {
            name: filled(text, values)
            for name, text in self.env.items()
            if self._env_needs[name] <= values.keys()
        }

    def _check_paths(self, is_config_given: bool, is_config_a_parameter: bool) -> None:
        for placeholder, key, given in (
            ("config", "config_template", self.config),
            ("result_file", "result_file", self.result_file),
        ):
            if placeholder in self._paths and not given:
                problem = f"the command has {{{placeholder}}}, but {key} is not set"
                raise InputError(problem, key=("command",))
        if self.config and is_config_a_parameter:
            problem = "{config} is the filled config_template, so no parameter can have that name"
            raise InputError(f"{problem}. Rename it", key=("parameters", "config"))
        if self.config and self.config.name == self.result_file:
            problem = f"result_file is {quoted(self.result_file)}, as is the filled config_template"
            raise InputError(f"{problem}. Rename one", key=("result_file",))
        # A solver may also look for a file of that name in a folder.
        if self.config and not (
            is_config_given or self.starts_in_workdir or "workdir" in self._paths
        ):
            problem = "the command never receives the filled config_template. Add {config}"
            raise InputError(problem, key=("command",))

    def check(self, study: Study, space: Space, instances: Sequence[Instance]) -> None:
        """Refuse a command under which tuning could not have any effect."""
        key, used, anywhere = ("command",), self.used, self._anywhere
        if self.config:
            self.config.check(space, self.named)
        if "time_limit" in anywhere and study.time_limit is None:
            raise InputError("the command has {time_limit}, but time_limit is not set", key=key)
        if study.instances is None and ("instance" in anywhere or self._fields):
            name = self._fields[0] if self._fields else "instance"
            raise InputError(f"the command has {{{name}}}, but instances is not set", key=key)
        # A stored study that was given none comes back with one whose value is None.
        given = any(instance.value is not None for instance in instances)
        if given and not (self.has_instance or "instance_id" in used):
            raise InputError("the command never receives the instance. Add {instance}", key=key)
        for index in space.free if "params" not in used else ():
            name = space.parameters[index].name
            if name not in self.named:
                fix = "Add {params}" if name in BUILT_IN else f"Add {{params}} or {{{name}}}"
                raise InputError(f"the command never receives parameter {name!r}. {fix}", key=key)


def standard_arguments(protocol: str, *, limited: bool) -> list[str]:
    """What a protocol passes after the program's name."""
    if protocol == "irace":
        return [*_IRACE_RUN, *["{time_limit}"] * limited, "{params}"]
    if protocol == "paramils":
        cutoff = "{time_limit}" if limited else _NO_LIMIT
        return ["{instance}", "{specifics}", cutoff, _NO_LIMIT, "{seed}", "{params}"]
    cutoffs = ["--cutoff", "{time_limit}"] * limited
    return [*cutoffs, "--instance", "{instance}", "--seed", "{seed}", "--config", "{params}"]


def _within_workdir(result_file: str) -> str:
    name = result_file.removeprefix("{workdir}/").removeprefix("{workdir}" + os.sep)
    if _leaves_folder(name) or name.startswith("{instance}"):
        raise InputError(
            f"result_file {quoted(result_file)} is not in the run's own folder, so runs could read "
            'each other\'s. Give a name like "result.txt", and pass {result_file} to the command',
            key=("result_file",),
        )
    return name


def _leaves_folder(name: str) -> bool:
    path = PurePath(name)
    return bool(path.anchor) or ".." in path.parts or not path.parts


def _as_word(value: Any) -> str:
    return json.dumps(value) if isinstance(value, dict | list) else format_value(as_written(value))


def _field(instance: Instance, placeholder: str) -> Any:
    """For a name such as ``instance.size``. A file has the fields ``name`` and ``stem``."""
    value, path = instance.value, placeholder.removeprefix(PREFIX)
    if isinstance(value, Path):
        value = {"name": value.name, "stem": value.stem}
    for part in [path] if isinstance(value, Mapping) and path in value else path.split("."):
        if isinstance(value, list | tuple):
            value = {str(place): item for place, item in enumerate(value)}
        if not isinstance(value, Mapping):
            problem = f"{quoted(value)} is not a table, so it has no fields"
        elif part not in value:
            problem = unknown("field", part, map(str, value))
        else:
            value = value[part]
            continue
        problem = f"instance {instance.name} cannot fill {{{placeholder}}}: {problem}"
        raise InputError(problem, key=("instances",))
    return value


def fixed_variables(study: Study) -> dict[str, str]:
    """The `env` of a function. Its worker has them from the start, before any library loads."""
    variables = {name: str(text) for name, text in (study.env or {}).items()}
    for name, text in variables.items():
        if needs := placeholders_in([text]):
            problem = f"env.{name} has {{{min(needs)}}}, but a function's variables are set once"
            raise InputError(f"{problem}, for all its runs. Remove it", key=("env", name))
    return {name: plain_text(text) for name, text in variables.items()}


def exported_config(
    study: Study, space: Space, params: Mapping[str, Value], recorded: Mapping[str, Any]
) -> str:
    """The study's `config_template` with these values, for use outside the study.

    The seed is 1. What only a run has, such as {instance}, stays for the user to fill in.
    `recorded` is the study's record of its target.
    """
    call = _Call(study, space, 0)
    assert call.config is not None
    if recorded["entries"].get(f"file {_CONFIG_ENTRY}") != call.config.digest:
        warnings.warn(f"{study.config_template} has changed since the study began", stacklevel=2)
    facts = {"seed": "1", "time_limit": format_value(study.time_limit or 0)}
    unfilled = call.config.placeholders - {"params", *facts, *call.named}
    if unfilled:
        listed = ", ".join(f"{{{name}}}" for name in sorted(unfilled))
        warnings.warn(f"only a run has a value for {listed}. Fill that in", stacklevel=2)
    return call.config.fill(*bound(params, call.named, facts), kept=unfilled)


def exported_arguments(study: Study, space: Space, params: Mapping[str, Value]) -> str:
    """What {params} stands for, as a line for a shell."""
    switches = switches_of(space, study)
    return join_words(as_arguments(switches, params, split_values=study.protocol in _IRACE))
