"""Warm starts, and choosing among solvers."""

import json

import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.support import (
    BOWL_PARAMETERS,
    CHAINS,
    ROOT,
    interrupt_after,
    record_of,
    runs_of,
    toy_study,
    tune,
)
from tuner.engine import FEW
from tuner.targets import portfolio


@pytest.mark.parametrize("chain", ["auto", "race", "calibra+nm"])
def test_a_warm_start_makes_only_a_few_runs_twice_and_resumes(chain, tmp_path, monkeypatch):
    report_every_run(monkeypatch)
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    settings = {"method": chain, "test_instances": None, "budget": 100}
    first = tuner.tune(toy_study("jittery_bowl", name="first", **settings))
    study = toy_study("jittery_bowl", warm_start="first", **settings)
    second = tuner.tune(study)
    calls = (tmp_path / "log").read_text().splitlines()
    assert len(set(calls)) == len(calls) - FEW == first.runs + second.runs
    assert (second.reused_runs, second.runs <= 100) == (first.runs, True)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(30))
    tuner.resume("toy-2")
    assert record_of("toy-2") == record_of("toy")


def test_a_warm_start_does_with_few_runs_what_took_many():
    first = tuner.tune(toy_study(method="auto", name="first", budget=200))
    warm, cold = (
        tuner.tune(toy_study(method="auto", budget=20, warm_start=w)) for w in ("first", None)
    )
    assert warm.best.test == pytest.approx(first.best.test, rel=0.005)
    assert warm.best.test < cold.best.test


def test_only_runs_that_hold_for_the_new_study_are_reused():
    tuner.tune(toy_study(name="first", test_instances=None))
    narrower = [tuner.Real("x", 0, 0.5, step=0.01, default=0), *BOWL_PARAMETERS[1:]]
    with pytest.warns(UserWarning, match="was tuned on 1 of these test instances"):
        tuner.tune(
            toy_study(
                warm_start="first", parameters=narrower, instances=[9, 8, 3], test_instances=[1]
            )
        )

    def facts(runs):
        return [(run["instance"], run["x"], run["n"], run["seed"], run["cost"]) for run in runs]

    valid = [run for run in runs_of("first") if run["instance"] == "3" and float(run["x"]) <= 0.5]
    assert (
        facts(run for run in runs_of("toy") if run["phase"] == "warm start") == facts(valid) != []
    )


def test_after_a_change_of_target_no_run_is_copied():
    first = tuner.tune(toy_study(name="first"))
    second = tuner.tune(toy_study("jittery_bowl", warm_start="first", budget=8))
    assert (second.reused_runs, second.best.params) == (0, first.best.params)
    with pytest.raises(tuner.InputError, match="Did you mean 'first'"):
        tuner.tune(toy_study(warm_start="frist"))


def shifted(shift):
    return lambda params, instance, seed: (params["x"] - shift) ** 2


def small(**changes):
    return toy_study(**{"budget": 24, "test_instances": None, "workers": 1} | changes)


def test_runs_of_a_live_function_are_reused_for_that_function_alone():
    first = tuner.tune(small(function=shifted(0.1), name="first"))
    assert tuner.tune(small(function=shifted(0.1), warm_start="first")).reused_runs == first.runs
    for function in (shifted(0.9), lambda *_: 1):
        assert tuner.tune(small(function=function, warm_start="first")).reused_runs == 0


@pytest.mark.parametrize("changes", [{"seed": 2}, {"instances": [4, 3, 2, 1]}])
def test_runs_with_other_seeds_are_reused_only_if_the_target_ignores_them(changes):
    changes = changes | {"function": shifted(0)}
    first = tuner.tune(small(name="first", function=shifted(0)))
    with pytest.warns(UserWarning, match="24 runs of .first. guide the search, but are not"):
        assert tuner.tune(small(warm_start="first", **changes)).reused_runs == 0
    second = tuner.tune(small(warm_start="first", deterministic=True, **changes))
    assert second.reused_runs == first.runs


def test_python_objects_are_matched_by_content_and_not_by_name():
    def study(sizes, **changes):
        return small(function=shifted(0), instances=[{n} for n in sizes], **changes)

    first = tuner.tune(study([1, 2], name="first"))
    on_the_first = sum(run["instance"] == "instance-1" for run in tuner.runs(first))
    assert 0 < on_the_first < first.runs
    assert tuner.tune(study([1, 7], warm_start="first")).reused_runs == on_the_first
    with pytest.raises(tuner.InputError, match="instance instance-2 has changed"):
        tuner.resume("first", study=study([1, 7]), budget=30)


def test_resuming_with_another_function_is_refused_unless_that_is_accepted():
    tuner.tune(small(function=shifted(0.1)))
    other = small(function=lambda *_: 1)
    with pytest.raises(tuner.InputError, match="the function has changed"):
        tuner.resume("toy", study=other, budget=32, as_stored=True)
    assert tuner.resume("toy", study=other, budget=32, accept_change=True).runs == 32
    assert tuner.tune(small(function=other.function, warm_start="toy")).reused_runs == 0


@pytest.mark.parametrize("chain", CHAINS)
def test_every_method_goes_on_with_a_larger_budget(chain):
    first = tuner.tune(toy_study(method=chain, budget=140))
    before = runs_of("toy")
    second = tuner.resume("toy", budget=200)
    assert runs_of("toy")[: len(before)] == before
    assert first.runs + 45 < second.runs <= 200
    assert second.best.test <= first.best.test * 1.005


def test_one_study_chooses_among_solvers_and_its_export_runs_the_winner(capsys, tmp_path):
    sets = [
        "--instances",
        "train/cat3",
        "--test-instances",
        ROOT / "training_instances/rtvp/test/cat3/cat3-00?.csv",
    ]
    out = tune(capsys, "--algo", "pso,sa", "--time-limit", 0.02, "--budget", 60, *sets, "--json")[1]
    summary = json.loads(out)
    assert (summary["settings"]["method"], summary["settings"]["evals"]) == ("auto", None)
    assert summary["best"]["params"].keys() == {"algo", "sa-n1.t0", "sa-n1.itt", "sa-n1.alpha"}
    assert summary["default"]["params"]["dpso-poi-dyn.size"] == 13
    assert {run["algo"] for run in runs_of(summary["study"])} == {"dpso-poi-dyn", "sa-n1"}
    tuner.export(summary["study"], tmp_path / "tuned.toml")
    solved = tuner.solve(
        ROOT / "training_instances/rtvp/test/cat1/cat1-001.csv", params=tmp_path / "tuned.toml"
    )
    assert (solved.algo, solved.params["t0"]) == ("sa-n1", summary["best"]["params"]["sa-n1.t0"])


def test_each_solver_keeps_its_own_conditions_bounds_and_forbidden_combinations():
    parameters = [tuner.Integer("a", 1, 3), tuner.Integer("b", 1, "a", when="a > 1")]
    problem = tuner.Problem(name="p", read=str)
    solvers = [
        tuner.Solver(
            problem=problem, name=name, space=tuner.Space(parameters, forbidden=rules), solve=min
        )
        for name, rules in (("one", ["a + b == 6"]), ("two-b", []))
    ]
    space = portfolio(solvers).space
    assert space.allows({"algo": "two-b", "two-b.a": 3, "two-b.b": 3})
    assert space.allows({"algo": "one", "one.a": 1})
    assert not space.allows({"algo": "one", "one.a": 3, "one.b": 3})
    assert not space.allows({"algo": "one", "one.a": 2, "one.b": 3})
