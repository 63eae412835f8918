"""The rows of the table of settings fit together, and what follows from them stays light."""

import subprocess
import sys
import tomllib

import pytest

from tuner.study import SETTINGS, check_setting, without_unit


def test_rows_name_only_settings():
    for row in SETTINGS.values():
        assert {*row.only_with, *row.conflicts, row.instead_of} <= {*SETTINGS, None}


@pytest.mark.parametrize("column", ["flag", "starter", "form"])
def test_no_two_settings_have_one_place(column):
    places = [cell[:2] for row in SETTINGS.values() if (cell := getattr(row, column))]
    shared = {place for place in places if places.count(place) > 1}
    assert not shared, f"give the new {column} a number that is free in its group"


def test_the_examples_of_the_starter_file_are_legal():
    text = "\n".join(f"{key} = {row.starter.value}" for key, row in SETTINGS.items() if row.starter)
    examples = tomllib.loads(text)
    assert examples["wall_time"] == "1h"
    for key, value in examples.items():
        check_setting(key, without_unit(key, value))


def test_no_client_may_say_how_a_command_is_called():
    for key, row in SETTINGS.items():
        assert not (row.over_http and (row.operator_only or "command" in row.only_with)), key
        assert row.operator_only or not row.shapes_call, key


def test_the_server_takes_every_setting_of_the_form():
    assert [key for key, row in SETTINGS.items() if row.form and not row.over_http] == []


def test_help_loads_nothing_heavy():
    code = (
        "import atexit, sys; heavy = {'numpy', 'pydantic', 'sqlalchemy', 'tuner.space.values'};"
        "atexit.register(lambda: print(heavy & set(sys.modules)));"
        "from tuner.cli import main; main(['--help'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("\nset()\n")
