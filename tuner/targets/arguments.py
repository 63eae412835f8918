"""A configuration as command-line arguments."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from tuner.shell_words import split_words
from tuner.space import Categorical, Parameter, Space, Value, format_value
from tuner.study import Study

DEFAULT_SWITCH = "--{name} "

# Without quotes or escapes a shell splits at spaces, which is far quicker than `shlex`.
_PLAIN = re.compile(r"[\w =.,:/+-]*", re.ASCII)


class OnOff(NamedTuple):
    """What stands for true and for false, with no value after it. Either may be empty."""

    on: str
    off: str


# What precedes a parameter's value, or else takes its place.
Switch = str | OnOff


def switches_of(space: Space, settings: Study) -> dict[str, Switch]:
    """Each parameter's own, or else the one that the forms in a study's `settings` give it."""
    form, on, off = settings.switch, settings.switch_on, settings.switch_off

    def switch(parameter: Parameter) -> Switch:
        name = parameter.name
        if parameter.switch is not None:
            return parameter.switch
        if (on or off) and is_on_off(parameter):
            return OnOff((on or "").replace("{name}", name), (off or "").replace("{name}", name))
        return (DEFAULT_SWITCH if form is None else form).replace("{name}", name)

    return {parameter.name: switch(parameter) for parameter in space.parameters}


def is_on_off(parameter: Parameter) -> bool:
    return isinstance(parameter, Categorical) and all(type(v) is bool for v in parameter.values)


def as_text(switch: Switch, value: Value) -> str:
    if isinstance(switch, OnOff):
        return switch.on if value else switch.off
    return switch + format_value(value)


def as_arguments(
    switches: Mapping[str, Switch], params: Mapping[str, Value], *, split_values: bool = False
) -> list[str]:
    """Each switch with its value: two words if the switch ends in a space, otherwise one.

    A value stays whole, unless `split_values` asks for irace's way, which splits as a shell does.
    """
    if split_values:  # as one line, since a quote may span several parameters
        line = " ".join(as_text(switches[name], value) for name, value in params.items())
        return line.split() if _PLAIN.fullmatch(line) else split_words(line)
    words: list[str] = []
    for name, value in params.items():
        switch, text = switches[name], format_value(value)
        if isinstance(switch, OnOff):
            words += as_text(switch, value).split()
        elif switch and not switch[-1].isspace():
            *before, last = switch.split()
            words += [*before, last + text]
        elif text or switch.strip():
            words += [*switch.split(), text]
    return words
