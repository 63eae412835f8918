"""An export never runs on another target than its own."""

import json

import pytest

import tuner
from tests.support import toy_study, tune
from tuner.formats import parameter_file_text
from tuner.study import StoredSettings

INSTANCE = "test/cat1/cat1-001.csv"
# As every release has exported a study of a function or a command. `best` has this parameter too.
OF_A_FUNCTION = {"format": 1, "study": "mine", "params": {"patience": 30}}


@pytest.mark.parametrize("format", ["json", "toml", "yaml"])
def test_a_function_s_export_runs_on_no_installed_solver(capsys, tmp_path, format):
    old, new = tmp_path / "old.json", tmp_path / f"new.{format}"
    old.write_text(json.dumps(OF_A_FUNCTION))
    new.write_text(
        parameter_file_text(
            {"patience": 20}, "mine", StoredSettings({"function": "f.py:f"}), format
        )
    )
    for arguments in (
        ("solve", "--params", old, INSTANCE),
        ("solve", "--params", new, "--algo", "best", "--problem", "rtvp", INSTANCE),
        ("compare", old, new),
        ("compare", "sa", new),
    ):
        status, _, error = tune(capsys, *arguments)
        assert status == 2
        assert "the function or command that study 'mine' tuned" in error
        assert "tune test mine" in error


def test_an_export_does_not_run_on_a_solver_with_the_same_parameters(tmp_path):
    file = tmp_path / "greedy.json"
    file.write_text(parameter_file_text({}, "s", StoredSettings({"algo": "grasp-greedy"}), "json"))
    with pytest.raises(tuner.InputError, match="for grasp-greedy, not grasp-webster"):
        tuner.solve(INSTANCE, algo="grasp-webster", params=file)


def test_a_study_comes_before_a_program_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tuner.tune(toy_study(function=lambda params, instance, seed: params["x"], budget=20), workers=1)
    (tmp_path / "toy").write_text("#!/bin/sh")
    tuner.export("toy", "tuned")
    values = json.loads((tmp_path / "tuned").read_text())["params"]
    assert tuner.params_for("toy") == tuner.params_for("tuned") == values
