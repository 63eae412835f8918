"""Help is arranged by task, and a name that does not exist leads to one that does."""

import dataclasses
import inspect
import pickle
import re
import shlex

import pytest

import tuner
from tests.cli.reading import given_to, help_of, spelled
from tests.support import ROOT, tune
from tuner.cli import COMMANDS
from tuner.errors import unknown
from tuner.web import Submission

WHERE = "For the full list, see docs/reference/settings.md"


@pytest.mark.parametrize("name", ["tune", "check"])
def test_help_has_the_main_flags_and_help_all_has_every_flag(name):
    brief, whole = (
        re.findall(r"^  (--[a-z-]+)", help_of(name, flag), re.M) for flag in ("-h", "--help-all")
    )
    assert brief[:8] == [
        *("--config", "--algo", "--instances", "--test-instances"),
        *("--budget", "--wall-time", "--time-limit", "--workers"),
    ]
    assert ("--help-all" in brief, len(brief) <= 15) == (True, True)
    assert set(map(spelled, COMMANDS[name].flags)) <= set(whole)


@pytest.mark.parametrize("columns", [40, 80, 200])
def test_every_command_is_listed_with_its_summary_in_one_column(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    lines = re.findall(r"^(  tune ([a-z]+) +)\S", help_of("tune"), re.M)
    assert {name for _, name in lines} == COMMANDS.keys() - {"tune"}
    assert len({len(start) for start, _ in lines}) == 1


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_has_examples_that_parse(name):
    assert COMMANDS[name].examples
    for example in COMMANDS[name].examples:
        assert example in help_of(name)
        start = "tune" if name == "tune" else f"tune {name}"
        assert example.startswith(start)
        given = given_to(name, *shlex.split(example.removeprefix(start)))
        assert given or example == start


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--limit 5", "Did you mean '--time-limit' or '--memory-limit'?"),
        ("--zzz", "For the full list, see `tune --help-all`."),
        ("check --zzz", "For the full list, see `tune check --help-all`."),
        ("list --zzz", "Choose from: --storage, --json, --help."),
        ("--verison", "Did you mean '--version'?"),
        ("--algo sa --runtime", "the setting runtime has no flag. Put it in a study file"),
        ("zzz", "For the full list, see `tune --help`."),
        ("algos --problem zzz", "release-times"),
        ("init --algo zzz", "For the full list, see `tune algos`."),
        ("--algo sa --method zzz", "Choose from: auto, calibra, nm, optuna, race, random."),
    ],
)
def test_an_unknown_name_on_the_command_line(capsys, arguments, message):
    status, _, error = tune(capsys, *arguments.split())
    assert status == 2
    assert message in error


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("budgte", "unknown setting 'budgte'. Did you mean 'budget'?"),
        ("limit", "Did you mean 'time_limit', 'effort_limit' or 'memory_limit'?"),
        ("zzz", WHERE),
    ],
)
def test_an_unknown_setting_is_answered_alike_everywhere(tmp_path, key, message):
    (tmp_path / "study.toml").write_text(f'algo = "sa"\n{key} = 1')
    for make in (
        lambda: tuner.Study(algo="sa", **{key: 1}),
        lambda: dataclasses.replace(tuner.Study(algo="sa"), **{key: 1}),
        lambda: tuner.load_study(tmp_path / "study.toml"),
        lambda: tuner.load_study(ROOT / "studies/pso.toml", **{key: 1}),
        lambda: tuner.load_scenario(ROOT / "studies/irace/scenario.txt", **{key: 1}),
    ):
        with pytest.raises(tuner.InputError, match=re.escape(message)):
            make()


def test_a_study_file_is_told_where_its_storage_goes(tmp_path):
    (tmp_path / "study.toml").write_text('algo = "sa"\nstorage = "a.db"')
    with pytest.raises(tuner.InputError, match=r"line 2: .* Give it as --storage"):
        tuner.load_study(tmp_path / "study.toml")


def test_an_unknown_key_of_a_request():
    with pytest.raises(ValueError, match="Did you mean 'time_limit' or 'memory_limit'"):
        Submission.model_validate({"limit": 1})
    with pytest.raises(ValueError, match="unknown key 'zzz'") as caught:
        Submission.model_validate({"zzz": 1})
    assert all(key in str(caught.value) for key in Submission.model_fields)


def test_an_unknown_keyword_is_an_input_error_and_signatures_are_kept():
    with pytest.raises(
        tuner.InputError, match=r"option 'defualt'\. Did you mean 'default'"
    ) as slip:
        tuner.Real("x", 0, 1, defualt=0.5)
    assert str(pickle.loads(pickle.dumps(slip.value))) == str(slip.value)
    with pytest.raises(
        tuner.InputError, match=r"Choose from: name, default, when, switch, values\."
    ):
        tuner.Ordinal("x", [1, 2], zzz=True)
    assert inspect.signature(tuner.Study).parameters["seed"].default == 1


def test_a_list_is_whole_or_absent():
    names = [f"p{number}" for number in range(5000)]
    assert unknown("parameter", "zzz", names[:50]).endswith(", ".join(names[:50]) + ".")
    assert unknown("parameter", "zzz", names).endswith("5,000 that exist has a similar name.")
