"""The command that an irace scenario runs."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

from tuner.formats.irace.shell import quoted_placeholders, shell_words
from tuner.formats.scenarios.settings import Settings
from tuner.targets import literal, standard_arguments

_PLACEHOLDERS = {
    "configurationID": "{trial}",
    "instanceID": "{instance_id}",
    "seed": "{seed}",
    "instance": "{instance}",
    "bound": "{time_limit}",
    "targetRunnerArgs": "{params}",
}


def program(settings: Settings, key: str, *, full_path: bool = False) -> str:
    """As in irace, a bare name is a program on the PATH, or a file by the scenario."""
    name = settings.text(key)
    bare = not name.startswith(".") and os.path.basename(name) == name
    if not (bare and (found := shutil.which(name))):
        return literal(str(settings.existing(key)))
    if os.path.isfile(beside := settings.path(key)) and not os.path.samefile(beside, found):
        problem = "names both a file beside the scenario and a program on the PATH"
        raise settings.error(key, f'{problem}. Write "./{name}" or "{found}"')
    return literal(os.path.abspath(found) if full_path else name)


def command(settings: Settings, start: Path, directory: Path) -> list[str]:
    """`start` is the folder in which irace would be started, and `directory` that of the runs."""
    launched = "targetRunnerLauncher" in settings
    if "targetRunner" in settings:
        runner = program(settings, "targetRunner", full_path=launched)
    else:
        runner = literal(str(settings.existing("targetRunner", "target-runner", base=start)))
    limited = bool(settings.final("time_limit"))
    arguments = standard_arguments(settings.final("protocol"), limited=limited)
    if text := command_line(settings):
        for name in ("seed", "instance", "targetRunnerArgs"):
            if f"{{{name}}}" not in text:
                raise settings.error("targetCmdline", f"lacks {{{name}}}. Add it")
        if settings.final("bound_par") and "{bound}" not in text:
            raise settings.error("targetCmdline", "lacks {bound}, which capping needs. Add it")
        text = text if limited else text.replace("{bound}", "")
        arguments = _filled(settings, "targetCmdline", text, runner, directory)
    if not launched:
        return [runner, *arguments]
    # In version 3.5, {targetRunnerArgs} stands for all of the runner's arguments.
    first = "" if "{targetRunner}" in text else "{targetRunner} "
    text = settings.text(key := "targetRunnerLauncherArgs", first + "{targetRunnerArgs}")
    outer = _filled(settings, key, text, runner, directory)
    inner = (word for part in outer for word in (arguments if part == "{params}" else [part]))
    return [program(settings, "targetRunnerLauncher"), *inner]


def command_line(settings: Settings) -> str:
    """The scenario's `targetCmdline`, if it has one and irace would use it."""
    return "" if settings.flag("aclib") else settings.text("targetCmdline")


def _filled(settings: Settings, key: str, template: str, runner: str, directory: Path) -> list[str]:
    """A template's words, with our placeholders for irace's."""
    if "targetRunnerArgs" in quoted_placeholders(template):
        fix = "Remove the quotes, and join the arguments in the runner"
        raise settings.error(key, f"has {{targetRunnerArgs}} in quotes, as one word. {fix}")
    ours = {**_PLACEHOLDERS, "targetRunner": runner}
    return [
        re.sub(r"\{([\w.:@+-]+)\}", lambda match: ours.get(match[1], literal(match[0])), word)
        for word in shell_words(template, directory)
    ]
