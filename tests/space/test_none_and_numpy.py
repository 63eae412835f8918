"""`None` as a choice, NumPy scalars as numbers, and a summary as a name."""

import json
import pickle
import sys
import tomllib
import warnings
from dataclasses import replace

import numpy as np
import optuna
import pytest
import yaml

import tuner
from tests.engine.simulated import simulate
from tests.support import interrupt_after, runs_of, toy_study, tune
from tests.toys import bowl
from tuner import Categorical, InputError, Integer, Ordinal, Real, Space
from tuner.formats import read_configurations
from tuner.space import with_fixed
from tuner.targets import Template

PARAMETERS = [
    Categorical("kind", ["tree", "line"], default="line"),
    Categorical("depth", [3, None], default=None, when="kind == 'tree'"),
    Real("x", 0, 1, default=0.5),
]


def depth_cost(params, instance, seed):
    return {None: 0, 3: 2, "inactive": 4}[params.get("depth", "inactive")] + params["x"]


def depth_study(**changes):
    return toy_study(**{"function": depth_cost, "parameters": PARAMETERS, "workers": 1} | changes)


def without_processes(monkeypatch, function):
    simulate(monkeypatch, 1, lambda params, pair: (function(params, pair.instance + 1, 0), 0))


def test_none_is_a_default_only_where_it_is_given_and_is_a_choice():
    assert Space([Categorical("d", [1, None], default=None)]).default == {"d": None}
    assert Space([Categorical("d", [1, 2], default=None)]).default is None
    assert Categorical("d", [1, 2]).default is None
    without = Categorical("d", [1, None])
    for copy in (without, replace(without, switch="-d"), pickle.loads(pickle.dumps(without))):
        assert Space([copy]).default is None
    with pytest.raises(InputError, match="needs a value"):
        Space([without]).check({})
    with pytest.raises(InputError, match="listed twice"):
        Categorical("d", [None, "None"])


@pytest.mark.parametrize(
    ("text", "holds_for"),
    [
        ("d == None", [None]),
        ("d != None", [3, 5]),
        ("d != 3", [None, 5]),
        ("d in [None, 5]", [None, 5]),
        ("d > 3", [5]),
        ("d + 1 > 0", [3, 5]),
        ("not d", [None]),
        ("is.na(d)", ["inactive"]),
    ],
)
def test_expressions_tell_none_from_inactive(text, holds_for):
    space = Space([Categorical("d", [None, 3, 5])], forbidden=[text])
    cases = {None: {"d": None}, 3: {"d": 3}, 5: {"d": 5}, "inactive": {}}
    assert [case for case, values in cases.items() if space.violated(values)] == holds_for


def test_none_has_its_place_in_an_ordinal():
    space = Space([Ordinal("d", [3, 5, None])], forbidden=["d > 5"])
    assert [bool(space.violated({"d": d})) for d in (3, 5, None)] == [False, False, True]


@pytest.mark.parametrize("value", [None, 'say "x"', "a\\b", 1e-5])
def test_any_value_can_be_set_for_an_ordinal_that_a_rule_reads(value):
    levels = Ordinal("d", [3, value, 5], default=3)
    space = with_fixed(Space([levels], forbidden=["d > 5"]), {"d": value})
    assert [level for level in levels.values if space.allows({"d": level})] == [value]


def test_a_command_gets_the_word_none_and_nothing_for_an_inactive_parameter():
    template = Template(["run", "{params}"], {"d": "--d "}, split_values=False)
    assert template.fill({"d": None}, {}, ()) == ["run", "--d", "None"]
    assert template.fill({}, {}, ()) == ["run"]


@pytest.mark.parametrize(("name", "text"), [("s.json", json.dumps), ("s.yaml", yaml.dump)])
def test_null_in_a_study_file(tmp_path, name, text):
    data = {
        "command": [sys.executable],
        "parameters": {"d": {"values": [1, None], "default": None}},
    }
    (path := tmp_path / name).write_text(text(data))
    assert Space(tuner.load_study(path).parameters).default == {"d": None}
    path.write_text(text(data | {"parameters": {"d": None}}))
    with pytest.raises(InputError, match="is empty"):
        tuner.load_study(path)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "race", "optuna"])
def test_methods_find_none(method):
    choices = [Categorical("depth", [3, None], default=None), PARAMETERS[2]]
    summary = tuner.tune(depth_study(method=method, parameters=choices, budget=150))
    assert (summary.best.params["depth"], summary.failed_runs) == (None, 0)


def test_none_survives_resuming_and_every_export(tmp_path, capsys, monkeypatch):
    without_processes(monkeypatch, depth_cost)
    study = depth_study(budget=100)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(0))
    summary = tuner.resume("toy", study=study)
    best, space = summary.best.params, Space(PARAMETERS)
    assert best["depth"] is None
    assert "depth" not in summary.default.params
    assert json.loads(tuner.export(summary))["params"] == best
    assert yaml.safe_load(tuner.export(summary, format="yaml"))["params"] == best
    assert space.check(tomllib.loads(tuner.export(summary, format="toml"))["params"]) == best
    assert "--depth None" in tuner.export(summary, format="args")
    tuner.export(summary, tmp_path / "irace.txt", format="irace")
    assert read_configurations(tmp_path / "irace.txt", space) == [best]
    cells = {(run["kind"], run["depth"]) for run in runs_of(summary)}
    assert cells == {("tree", "None"), ("tree", "3"), ("line", "")}
    tuner.export(summary, tmp_path / "optuna.db", format="optuna")
    loaded = optuna.load_study(study_name="toy", storage=f"sqlite:///{tmp_path}/optuna.db")
    assert loaded.best_params == best
    assert ["depth", "None", "-"] in map(str.split, tune(capsys, "show", "toy")[1].splitlines())
    steps = tuner.ablate(summary, study=study).steps
    assert {"kind": "tree", "depth": None} in [step.changes for step in steps]
    assert '<td class="number changed">None</td>' in tuner.report(summary)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, np.longdouble])
def test_numpy_floats_are_the_decimals_that_they_print_as(kind):
    with warnings.catch_warnings(action="error"):
        real = Real("x", kind(0.1), kind(0.7), step=kind(0.2), default=kind(0.3), log=np.True_)
        choice = Categorical("c", np.array([0.1, 0.2], dtype=kind), default=kind(0.2))
    assert repr(real) == repr(Real("x", 0.1, 0.7, step=0.2, default=0.3, log=True))
    assert repr(choice) == repr(Categorical("c", [0.1, 0.2], default=0.2))


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int64, np.array])
def test_numpy_integers_are_plain(kind):
    given = Integer("n", kind(2), kind(126), step=kind(2), default=kind(4))
    assert repr(given) == repr(Integer("n", 2, 126, step=2, default=4))


def test_a_study_stored_with_all_the_digits_of_a_float32_resumes(monkeypatch):
    without_processes(monkeypatch, depth_cost)

    def study(low):
        return depth_study(parameters=[Real("x", low, 1)], budget=20)

    tuner.tune(study(float(np.float32(0.1))))
    assert tuner.resume("toy", study=study(np.float32(0.1)), budget=40).runs > 20


def test_the_api_takes_numpy_numbers_and_a_summary_that_knows_its_database(tmp_path, monkeypatch):
    without_processes(monkeypatch, bowl)
    one = np.int64(1)
    tuner.tune(toy_study(budget=20, workers=1))  # of the same name, in the default database
    own = tuner.tune(toy_study(budget=np.int32(40)), workers=one, storage=tmp_path / "own.db")
    assert tuner.show(own) == tuner.show(pickle.loads(pickle.dumps(own))) == own
    assert tuner.resume(own, budget=np.int64(80), workers=one).runs > own.runs
    tested = tuner.test(own, trials=np.array([2]), repeats=np.int8(2), workers=one)
    assert json.dumps(tuner.show(own).to_dict())
    assert tuner.show(own).tests == [tested]
    assert tuner.importance(own) is not None
    assert tuner.export(own, trial=one) == tuner.export(own, trial=1)
    copied = tuner.copy(own, tmp_path / "copy.db")
    warm = toy_study(name="warm", warm_start=copied, budget=20, workers=1)
    assert tuner.tune(warm, storage=tmp_path / "copy.db").reused_runs
    tuner.delete(own)
    assert tuner.list_studies(storage=tmp_path / "own.db") == []
    assert tuner.show("toy").runs <= 20
    with pytest.raises(InputError, match="give a study's name"):
        tuner.show(toy_study())


@pytest.mark.slow
def test_solve_takes_numpy_numbers():
    options = {"algo": "sa", "evals": np.int32(50), "seed": np.uint8(3)}
    solved = tuner.solve("test/cat1/cat1-001.csv", **options)
    assert solved.cost == tuner.solve("test/cat1/cat1-001.csv", algo="sa", evals=50, seed=3).cost
