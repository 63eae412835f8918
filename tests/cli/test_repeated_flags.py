"""A flag that is given twice drops nothing."""

import pytest

from tests.cli.reading import given_to, spelled
from tests.support import BOWL_FILE, tune
from tuner.cli import COMMANDS

LISTS = [
    (command, name)
    for command, described in COMMANDS.items()
    for name, flag in described.flags.items()
    if flag.get("nargs") in ("+", "*")
]


@pytest.mark.parametrize(("command", "name"), LISTS)
def test_every_list_adds_up(command, name):
    start = ["1" for each in COMMANDS[command].operands.values() if "nargs" not in each]
    given = given_to(command, *start, spelled(name), "1", "2", spelled(name), "3")
    assert [*map(int, given[name])] == [1, 2, 3]


def test_solvers_to_choose_among_add_up():
    assert given_to("tune", "--algo", "pso,sa", "--algo", "ms")["algo"] == "pso,sa,ms"


@pytest.mark.parametrize("name", ["config", "scenario", "best_known", "features"])
def test_a_second_file_is_refused(capsys, name):
    flag = spelled(name)
    assert given_to("tune", flag, "a", flag, "a")[name] == "a"
    status, _, error = tune(capsys, flag, "a", flag, "b")
    assert (status, f"{flag} is given twice" in error) == (2, True)


def test_a_second_value_of_a_measure_is_refused(capsys):
    status, _, error = tune(capsys, "tell", "s", 1, 5, "--measure", "a=1", "--measure", "a=2")
    assert (status, "two values" in error) == (2, True)


def test_a_check_counts_the_instances_of_both_flags(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(BOWL_FILE.replace("slow_bowl", "flat"))
    flags = ["--config", tmp_path / "study.toml", "--workers", 1]
    for name in "abc":
        (tmp_path / name).write_text(name)
        flags += ["--instances", tmp_path / name]
    assert "3 for training" in tune(capsys, "check", *flags)[1]
