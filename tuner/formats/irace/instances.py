"""An irace scenario's instances. Each line reaches the runner through a shell."""

from __future__ import annotations

import os
import re
import shlex
import warnings
from dataclasses import replace
from pathlib import Path

from tuner.errors import InputError, located, quoted
from tuner.formats.irace.command import command_line
from tuner.formats.irace.shell import shell_words
from tuner.formats.scenarios.instances import folder_instances, instance_of, read_list
from tuner.formats.scenarios.lines import words_of
from tuner.formats.scenarios.settings import Settings
from tuner.records import Instance
from tuner.space import format_value


def instances(
    settings: Settings, keys: tuple[str, str, str], start: Path, directory: Path
) -> list[Instance] | None:
    """`keys` are those of the values, the file and the folder."""
    listed, file, folder = keys
    template = command_line(settings) or "{instance}"
    if (values := settings.value(listed)) is not None:
        lines = values if isinstance(values, tuple) else (format_value(values),)
        return [_instance(line, None, template, directory) for line in lines]
    base = settings.path(folder) if folder in settings else None
    if listed == "instances" and not settings.mentions(folder):
        base = _default_folder(settings, file, start)
    if file in settings:
        return listed_instances(settings.existing(file), base, template, directory)
    if base:
        return folder_instances(settings.existing(folder) if folder in settings else base)
    if listed == "instances":
        raise InputError(f"there are no instances. Set {folder} or {file}")
    return None


def _default_folder(settings: Settings, file: str, start: Path) -> Path | None:
    """Before version 4, the training folder was ./Instances unless it was set."""
    lines = read_list(settings.existing(file)) if file in settings else []
    names = [line.split()[0] for _, line in lines] or ["."]
    for usual in (start / "Instances", settings.folder / "Instances"):
        if usual.is_dir() and any(os.path.exists(usual / name) for name in names):
            return usual
    return None


def listed_instances(
    path: Path, folder: Path | None, template: str, directory: Path
) -> list[Instance]:
    """Each line is a name, which follows `folder`, and any arguments."""
    found = []
    for number, line in read_list(path):
        with located(path, number):
            found.append(_instance(line, folder, template, directory))
    if folder and not os.path.isdir(folder):
        warnings.warn(f"{path}: the folder of its instances, {folder}, is missing", stacklevel=2)
    return found


def _instance(line: str, folder: Path | None, template: str, directory: Path) -> Instance:
    """Its name is the line as it is written, so that it does not depend on the environment."""
    written = instance_of(words_of(line))
    if around := re.search(r"""(?<!\S)(["'])\{instance\}\1(?!\S)""", template):
        line = f"{around[1]}{line}{around[1]}"
    if os.name == "nt":
        passed = instance_of(words_of(line), folder)
    else:
        prefix = shlex.quote(f"{folder}/") if folder else ""
        passed = instance_of(shell_words(prefix + line, directory))
    if passed.arguments and "{instance}" not in template.split():
        raise InputError(
            f"{quoted(line)} has several words, so {{instance}} must be a word of its own in "
            "targetCmdline. Put spaces around it"
        )
    return replace(passed, name=written.name, group=written.group)
