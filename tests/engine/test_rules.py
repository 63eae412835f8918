"""Studies with `per`, on a target whose best rule is known."""

import json
import math
import random

import numpy as np
import pytest

import tuner
from tests import toys
from tests.engine.simulated import simulate
from tests.support import interrupt_after, record_of, toy_study, tune
from tuner.api import trait_from
from tuner.rules import Rule, RuledConfiguration
from tuner.space import Configuration

XY = [tuner.Real("x", 0, 1, default=0.9), tuner.Real("y", 0, 1, default=0.9)]


def sized(*sizes):
    groups = ("small" if size < 100 else "large" for size in sizes)
    return [
        tuner.Instance(f"n{n}", {"size": n}, group=g) for n, g in zip(sizes, groups, strict=True)
    ]


def follows(**changes):
    sets = {
        "instances": sized(10, 15, 25, 40, 250, 400, 650, 1000),
        "test_instances": sized(12, 30, 300, 800),
    }
    study = {
        "toy": "follows",
        "parameters": XY,
        "method": "auto",
        "objective": "gap",
        "budget": 160,
    }
    return toy_study(**study | sets | {"per": "size"} | changes)


@pytest.mark.parametrize("eager", [False, True])
def test_a_rule_follows_the_size_and_every_run_gets_plain_values(eager, tmp_path):
    summary = tuner.tune(follows(eager=eager), workers=1)
    assert summary.rule.recommended
    assert summary.rule.against_single.cost_test.estimate < 0
    assert "at size 10, rising to" in summary.rule.description[0]
    for size, best in ((10, 0.2), (100, 0.5), (1000, 0.8)):
        assert tuner.params_for(summary, at=size) == pytest.approx({"x": best, "y": 0.3}, abs=0.15)
    for run in tuner.runs(summary):
        assert run["cost"] == toys.follows(run, {"size": int(run["instance"][1:])}, 0)
    for extension in ("json", "toml", "yaml"):
        tuner.export(summary, file := tmp_path / f"rule.{extension}")
        assert tuner.params_for(file, {"size": 30}) == tuner.params_for(summary, "n30")
    for source in (summary, file):
        with pytest.raises(tuner.InputError, match=r"follow a rule\. Give an instance"):
            tuner.params_for(source)
    with pytest.warns(UserWarning, match="outside the training range, 10 to 1000"):
        assert tuner.params_for(summary, at=5000) == tuner.params_for(summary, at=1000)
    with pytest.raises(tuner.InputError, match=r"cannot hold such a rule.*--instance"):
        tuner.export(summary, format="args")
    plain = json.loads(tuner.export(summary, instance="n30"))
    assert (plain["format"], plain["params"]) == (1, tuner.params_for(summary, at=30))
    later = tuner.test(summary, instances=sized(20, 500), workers=1).results[0]
    costs = [toys.follows(tuner.params_for(summary, at=n), {"size": n}, 0) for n in (20, 500)]
    assert later.cost == pytest.approx(sum(costs) / 2)
    assert summary.rule.description[0] in tuner.report(summary)


def test_by_class_resumes_exactly_and_takes_a_larger_budget():
    whole = tuner.tune(follows(per="class", name="whole"), workers=1)
    by_class = whole.best.by_class
    assert by_class["small"]["x"] < 0.45 < 0.55 < by_class["large"]["x"]
    with pytest.warns(UserWarning, match="none of the rule's classes"):
        assert tuner.params_for(whole, at="other") == whole.best.params
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(follows(per="class"), on_progress=interrupt_after(90), workers=1)
    tuner.resume("toy", workers=2)
    assert record_of("toy") == record_of("whole")
    steps = tuner.ablate("toy", budget=30, workers=1).steps
    assert {
        name: value for step in steps for name, value in step.changes.items()
    } == whole.best.params
    assert tuner.resume("toy", budget=163, workers=1).best.by_class == by_class
    longer = tuner.resume("toy", budget=330, workers=1)
    assert [phase.method for phase in longer.phases] == ["auto", "per", "per", "per"]
    assert longer.best.by_class["small"]["x"] < longer.best.by_class["large"]["x"]


def test_a_rule_keeps_to_conditions_and_forbidden_combinations():
    parameters = [*XY, tuner.Integer("n", 1, 5, default=2, when="x > 0.5")]
    study = follows(parameters=parameters, forbidden=["x > 0.4 and x < 0.6"], method="race")
    summary = tuner.tune(study, workers=1)
    steps = [step["params"] for step in summary.best.rule["steps"]]
    assert {"n" in params for params in steps} == {True, False}
    assert all(not 0.4 < p["x"] < 0.6 and ("n" in p) == (p["x"] > 0.5) for p in steps)


def test_a_rule_that_tests_no_better_gives_way_to_the_single_winner():
    def solve(params, instance, seed):  # on the test instances, the size misleads
        return toys.follows(params, {"size": 100 if instance.get("odd") else instance["size"]}, 0)

    tests = [{"size": size, "odd": True} for size in (10, 11, 999, 1000)]
    summary = tuner.tune(follows(function=solve, test_instances=tests), workers=1)
    assert (summary.rule.recommended, summary.best.rule) == (False, None)
    assert summary.best.trial == summary.rule.single_trial
    assert "the single winner is kept" in str(summary)
    assert "rule" not in json.loads(tuner.export(summary))
    assert "rule" in json.loads(tuner.export(summary, trial=summary.rule.trial))


def test_where_nothing_depends_on_the_class_all_get_the_same():
    study = follows(
        function=lambda p, i, seed: i["size"] * toys.follows(p, {"size": 50}, 0), per="class"
    )
    summary = tuner.tune(study, workers=1)
    assert summary.best.by_class == dict.fromkeys(["large", "small"], summary.best.params)
    assert "one configuration serves all" in str(summary)


def test_a_narrow_range_of_large_values_and_a_choice_of_none(tmp_path):
    sizes = (10, 15, 25, 40, 250, 400, 650, 1000)
    instances = [{"size": size, "year": 1e6 + math.log(size)} for size in sizes]
    parameters = [*XY, tuner.Categorical("limit", [None], default=None)]
    summary = tuner.tune(
        follows(per="year", instances=instances, test_instances=None, parameters=parameters),
        workers=1,
    )
    tuner.export(summary, file := tmp_path / "rule.toml")
    first, last = (tuner.params_for(file, instances[place]) for place in (0, -1))
    assert first["x"] < 0.4 < 0.6 < last["x"]
    assert first["limit"] is None


def test_ask_gives_plain_values():
    tuner.tune(follows(function=None, external=True, budget=100, batch_size=16))
    while runs := tuner.ask("toy", 99):
        for run in runs:
            tuner.tell("toy", run["run"], toys.follows(run["params"], run["instance"], 0))
    assert tuner.show("toy").rule.against_single.cost_test.estimate < 0


@pytest.mark.parametrize(
    "text",
    [
        "instance,size\na.cnf,10\nb.cnf,2.5e2\n",
        "INSTANCE_NAME , n , size , r\n./set/a.cnf , 1 , 10.0 , -512\n./set/b.cnf , 2 , 250 , 3\n",
        "\ufeffFile;Size (n)\r\nA;10,0\r\nB;250,0\r\n",
    ],
)
def test_features_come_from_a_table(text, tmp_path):
    (tmp_path / "set").mkdir()
    for name in "ab":
        (tmp_path / "set" / f"{name}.cnf").write_text(name)
    (tmp_path / "f.csv").write_text(text, encoding="utf-8", newline="")
    settings = {
        "instances": "set",
        "test_instances": None,
        "features": "f.csv",
        "directory": tmp_path,
    }
    tuner.tune(follows(function=None, external=True, **settings))
    assert sorted(tuner.show("toy").settings["features"].values()) == [10, 250]
    (tmp_path / "set" / "c.cnf").write_text("c")
    with pytest.raises(tuner.InputError, match=r"no size for the instance 'c\.cnf'"):
        tuner.check(follows(**settings))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"per": "width"}, "no 'width' for 12 instances"),
        ({"per": "class", "instances": sized(10, 20)}, "2 to 50 classes, not 1"),
        (
            {"instances": [{"size": 5}, {"size": 5, "b": 1}]},
            "every training instance has the size 5",
        ),
        ({"features": {"n10": math.nan}}, "must be a number"),
        ({"features": "none.csv"}, "which is no file"),
        ({"per": "class", "features": {}}, "name of a column"),
        ({"require": "a < 1"}, "not work with require"),
        ({"method": "per"}, "unknown method"),
        ({"budget": 25}, "too small"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(tuner.InputError, match=words):
        tuner.tune(follows(**changes))


def test_solve_and_compare_apply_a_rule(capsys, tmp_path):
    steps = [{"from": 20, "params": {"t0": 2}}, {"from": 200, "params": {"t0": 50}}]
    document = {"format": 2, "algo": "sa-n1", "params": {"t0": 9}}
    by_size = {"per": "size", "largest": 500, "steps": steps}
    by_class = {"per": "class", "by_class": {"cat1": {"t0": 2}, "cat4": {"t0": 50}}}
    file, plain = tmp_path / "rule.json", tmp_path / "plain.json"
    plain.write_text(json.dumps(document | {"params": {"t0": 50}}))
    for rule in (by_size, by_class):
        file.write_text(json.dumps(document | {"rule": rule}))
        for name, t0 in (("cat1", 2), ("cat4", 50)):
            solved = tuner.solve(f"test/{name}/{name}-001.csv", params=file, evals=10)
            assert solved.params["t0"] == t0
        contest = tuner.compare(
            [file, plain], instances="test/cat[14]/*001.csv", evals=9000, workers=1
        )
        means = {each.name: [score.cost for score in each.scores] for each in contest.classes}
        assert (len(set(means["cat1"])), len(set(means["cat4"]))) == (2, 1)
    file.write_text(json.dumps(document | {"rule": by_size | {"steps": steps[::-1]}}, indent=1))
    status, _, error = tune(capsys, "solve", "--params", file, "test/cat1/cat1-001.csv")
    assert (status, "rule.json" in error, "Export it again" in error) == (2, True, True)


def test_a_rule_reads_as_sentences():
    cases = [(25.0, {"w": 0.73, "m": "a", "k": 1}), (90.0, {"w": 0.8, "m": "b", "k": 1})]
    cases.append((400.0, {"w": 0.98, "m": "b", "k": 1}))
    rule = Rule("size", tuple((at, Configuration(params)) for at, params in cases), 500)
    assert rule.describe({"w": 0.9, "m": "a", "k": 1}) == [
        "w: 0.73 at size 25, rising to 0.98 at 500",
        "m: a at size 25, b from 90",
    ]


@pytest.mark.parametrize(
    "problem", ["rtvp", "mrtp", "release-times", "flowtime-tardy", "changeovers"]
)
def test_a_shipped_problem_gives_the_size(problem, tmp_path):
    plugin = tuner.algos(problem)[0].problem
    (file := tmp_path / "example.csv").write_text(plugin.example)
    solved = tuner.solve(file, problem=problem, evals=10)
    order = solved.solution[0]["sequence"] if problem == "flowtime-tardy" else solved.solution
    assert plugin.features["size"](plugin.read(file)) == len(order)


def test_a_problem_may_read_its_instances_as_arrays():
    values = Configuration({"x": 0.5})
    ruled = RuledConfiguration(values, Rule("size", ((1.0, values),), 9))
    problem = tuner.Problem(name="sums", read=lambda path: np.ones(3), features={"size": len})
    assert trait_from(ruled, "a.txt", None, problem) == 3


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_the_rule_never_makes_the_single_winner_worse(seed, monkeypatch):
    """One rate for all three classes costs 20.7 at best, and one class's best costs 36.7."""

    def target(params, pair):
        noise = random.Random(f"{seed} {params} {pair}").lognormvariate(0, 0.05)
        return (10 + 100 * (params["x"] - (0.1, 0.5, 0.9)[pair.instance % 3]) ** 2) * noise, 1

    simulate(monkeypatch, 1, target)
    every = [tuner.Instance(f"i{n}", n, group="abc"[n % 3]) for n in range(21)]
    sets = {"instances": every[:12], "test_instances": every[12:]}
    parameters = [tuner.Real("x", 0, 1, step=0.01, default=0.3), XY[1]]
    summary = tuner.tune(
        follows(per="class", objective="mean", budget=300, seed=seed, parameters=parameters, **sets)
    )
    assert summary.best.params["x"] == pytest.approx(0.5, abs=0.22)
    assert summary.rule.against_single.means[1] < 27
    cell = ", ".join(f"{own['x']} on {name}" for name, own in summary.best.by_class.items())
    assert cell in str(summary)
    page = tuner.report(summary)
    assert f">{cell}</td>" in page
    assert cell in tuner.export(summary, format="tex")
