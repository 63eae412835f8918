"""All that a program is given for one run: its words, its variables and its files."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath

from tuner.errors import InputError, quoted
from tuner.records import Instance, Request
from tuner.space import Space, Value, format_value
from tuner.study import Study
from tuner.targets import instance_fields, protocols
from tuner.targets.arguments import Switch, switches_of
from tuner.targets.config_file import ConfigTemplate
from tuner.targets.template import (
    BUILT_IN,
    PATHS,
    Template,
    check_placeholders,
    filled,
    placeholders_in,
    plain_text,
    split_command,
)


class Call:
    """`training` is the number of training instances, after which the test instances come.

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
            words += protocols.standard_arguments(study.protocol, limited=bool(study.time_limit))
        self.command = Template(words, switches, split_values=study.protocol in protocols.IRACE)
        self.env = {name: str(text) for name, text in (study.env or {}).items()}
        self._env_needs = {name: placeholders_in([text]) for name, text in self.env.items()}
        self.config: ConfigTemplate | None = None
        if study.config_template is not None:
            self.config = _read_template(study, switches)
        self.result_file = study.result_file and _within_workdir(study.result_file)

        self.used = self.command.placeholders.union(*self._env_needs.values())
        is_config_given = "config" in self.used
        self.used |= self.config.placeholders if self.config else set()
        self.named = {name for name in self.used if name in switches and name not in BUILT_IN}
        self.command.named = self.named
        in_result_file = placeholders_in([self.result_file or ""])
        unnamed = (self.used | in_result_file).difference(switches)
        self._fields = sorted(name for name in unnamed if name.startswith(instance_fields.PREFIX))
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
        return instance_fields.fields_of(instance, self._fields)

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
            "instance": instance_fields.as_word(instance.value),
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

    def values(self, params: Mapping[str, Value], facts: Mapping[str, str]) -> dict[str, str]:
        """The value of each placeholder. An inactive parameter has none."""
        named = {name: format_value(params[name]) for name in self.named if name in params}
        return {**named, **facts}

    def variables(self, params: Mapping[str, Value], facts: Mapping[str, str]) -> dict[str, str]:
        """The run's `env`. A variable that names an inactive parameter is left out."""
        values = self.values(params, facts) if self.env else {}
        return {
            name: filled(text, values)
            for name, text in self.env.items()
            if self._env_needs[name] <= values.keys()
        }

    def config_text(
        self, params: Mapping[str, Value], facts: Mapping[str, str], kept: Collection[str] = ()
    ) -> str:
        """The filled `config_template`. The placeholders in `kept` stay as they are."""
        assert self.config is not None
        rest = {name: value for name, value in params.items() if name not in self.named}
        return self.config.fill(self.values(params, facts), rest, kept)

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


def fixed_variables(study: Study) -> dict[str, str]:
    """The `env` of a function. Its worker has them from the start, before any library loads."""
    variables = {name: str(text) for name, text in (study.env or {}).items()}
    for name, text in variables.items():
        if needs := placeholders_in([text]):
            problem = f"env.{name} has {{{min(needs)}}}, but a function's variables are set once"
            raise InputError(f"{problem}, for all its runs. Remove it", key=("env", name))
    return {name: plain_text(text) for name, text in variables.items()}


def exported_config(study: Study, space: Space, params: Mapping[str, Value]) -> str:
    """The study's `config_template` with these values, for use outside the study.

    The seed is 1. What only a run has, such as {instance}, stays for the user to fill in.
    """
    call = Call(study, space, 0)
    assert call.config is not None
    facts = {"seed": "1", "time_limit": format_value(study.time_limit or 0)}
    unfilled = call.config.placeholders - {"params", *facts, *call.named}
    if unfilled:
        listed = ", ".join(f"{{{name}}}" for name in sorted(unfilled))
        warnings.warn(f"only a run has a value for {listed}. Fill that in", stacklevel=2)
    return call.config_text(params, facts, kept=unfilled)


def _read_template(study: Study, switches: Mapping[str, Switch]) -> ConfigTemplate:
    given = os.fspath(study.config_template or "")
    path = Path(study.directory, os.path.expanduser(given))
    if not os.path.isfile(path):
        problem = f"config_template names {quoted(given)}, which is no file in {study.directory}"
        raise InputError(f"{problem}. Give the template's path", key=("config_template",))
    return ConfigTemplate(path, switches)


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
