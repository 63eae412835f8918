"""A configuration as command-line arguments."""

from __future__ import annotations

import re
from collections.abc import Mapping

from tuner.shell_words import split_words
from tuner.space import Space, Value, format_value

# Without quotes or escapes a shell splits at spaces, which is far quicker than `shlex`.
_PLAIN = re.compile(r"[\w =.,:/+-]*", re.ASCII)


def switches_of(space: Space) -> dict[str, str]:
    """What precedes each parameter's value."""
    return {p.name: f"--{p.name} " if p.switch is None else p.switch for p in space.parameters}


def as_arguments(
    switches: Mapping[str, str], params: Mapping[str, Value], *, split_values: bool = False
) -> list[str]:
    """Each switch with its value: two words if the switch ends in a space, otherwise one.

    A value stays whole, unless `split_values` asks for irace's way, which splits as a shell does.
    """
    if split_values:  # as one line, since a quote may span several parameters
        line = " ".join(switches[name] + format_value(value) for name, value in params.items())
        return line.split() if _PLAIN.fullmatch(line) else split_words(line)
    words: list[str] = []
    for name, value in params.items():
        switch, text = switches[name], format_value(value)
        if switch and not switch[-1].isspace():
            *before, last = switch.split()
            words += [*before, last + text]
        elif text or switch.strip():
            words += [*switch.split(), text]
    return words
