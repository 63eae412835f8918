"""How `tune` reads a command line, without doing what it says."""

import io
from contextlib import redirect_stdout, suppress
from unittest.mock import patch

from tuner.cli import COMMANDS, main


def given_to(command, *words):
    """The operands and flags that the command gets."""
    given = {}
    noting = COMMANDS[command]._replace(run=lambda _, **flags: given.update(flags))
    with patch.dict(COMMANDS, {command: noting}):
        assert main([command] * (command != "tune") + list(words)) == 0
    return given


def help_of(command, flag="--help"):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([command] * (command != "tune") + [flag])
    return printed.getvalue()


def spelled(key):
    return "--" + key.replace("_", "-")
