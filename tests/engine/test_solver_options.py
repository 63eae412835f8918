"""A plug-in that lists its options, knows its models' senses, and has threads."""

import json
import os
import tomllib
from dataclasses import replace

import pytest

import tuner
from tests.support import tune
from tuner.engine import prepare
from tuner.targets import find_solver, installed_solvers

# A file holds a sense and an optimum. A run misses that by x + slack.
PLUG_IN = """
import math, time
from tuner import Categorical, Integer, Option, Problem, Solution, Solver, Space

def read(path, scale=1):
    sense, optimum = path.read_text().split()
    return {"sense": None if sense == "-" else sense, "optimum": scale * int(optimum), "by": scale}

def load(model):
    time.sleep(1.5 * (model["optimum"] == 999))
    return model | {"loaded": True}

def solve(model, params, seed, effort):
    assert model["loaded"] and "scale" not in params
    best = -model["optimum"] if model["sense"] == "maximize" else model["optimum"]
    cost = best + params.get("x", 3) + params.get("slack", 0)
    if effort.report:
        effort.report(0, cost + 1)
        effort.report(0.001, cost)
    measures = {"threads": params.get("threads") or effort.cores, "cpu": effort.clock == "cpu"}
    return Solution(cost=cost, lower_bound=best - 1, measures=measures)

X, CUTS = Integer("x", 0, 4, default=3), Categorical("cuts", [False, True], default=True)
OPTIONS = [
    Option(name="x", default=3, low=0, high=9),
    Option(name="cuts", default=True),
    Option(name="slack", default=0.0, low=0),
    Option(name="cutoff", default=math.inf),
    Option(name="mode", default="a", values=["a", "b"]),
    Option(name="label", default=""),
    Option(name="threads", default=0, low=0),
    Option(name="limit", default=0, refusal="Give --time-limit"),
    Option(name="scale", default=1, for_reading=True),
]
SOLVER = Solver(
    problem=Problem(
        name="toy", read=read, load=load, exact=True,
        measures=dict.fromkeys(["objective", "time"], lambda model: model),
        sense=lambda model: model["sense"],
        maximized=lambda model: model | {"sense": "maximize"},
        read_with=lambda model: {"scale": str(model["by"])},
    ),
    name="toy", space=Space([X, CUTS]), solve=solve, options=lambda: OPTIONS,
    space_for=lambda models, fixed, cores: Space([X, CUTS] if cores > 1 else [X]),
    threads_option="threads", default_threads=lambda cores: cores,
    native=lambda params, effort: "".join(f"{k} = {str(v).lower()}\\n" for k, v in params.items()),
)
"""
MODELS = {"up": "maximize 50", "up2": "maximize 70", "down": "minimize 50", "bare": "- 50"}


@pytest.fixture(autouse=True)
def plug_in(tmp_path, monkeypatch):
    (info := tmp_path / "site/options_toy-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: options_toy\nVersion: 1.0")
    (info / "entry_points.txt").write_text("[tuner.solvers]\ntoy = options_toy:SOLVER")
    (info.parent / "options_toy.py").write_text(PLUG_IN)
    for name, text in MODELS.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv("PYTHONPATH", str(info.parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    for module in ("engine.setup", "api.solving", "executors.placement"):
        monkeypatch.setattr(f"tuner.{module}.available_cores", lambda: 4)
    installed_solvers.cache_clear()
    yield
    installed_solvers.cache_clear()


def study(*files, **settings):
    usual = {"name": "s", "time_limit": 9, "method": "random", "budget": 40, "eager": False}
    return tuner.Study(algo="toy", instances=[f"./{f}" for f in files], **usual | settings)


def upgrade(monkeypatch, **changes):
    """Install another release of the solver."""
    monkeypatch.setattr("options_toy.SOLVER", replace(find_solver("toy"), **changes))
    installed_solvers.cache_clear()


def from_file(tmp_path, lines, **overrides):
    head = 'algo = "toy"\ninstances = "./up"\ntime_limit = 9\n[parameters]\n'
    (tmp_path / "s.toml").write_text(head + lines)
    return tuner.load_study(tmp_path / "s.toml", **overrides)


def test_any_option_is_fixed_or_searched_and_the_default_keeps_the_rest(tmp_path):
    lines = (
        "slack = 0.5\nx = { low = 5, high = 7 }\nmode = 'a'\nlabel = ['p', 'q']\n"
        "cutoff = { low = 1, high = 2 }"
    )
    setup = prepare(from_file(tmp_path, lines, set={"mode": "b"}))
    assert setup.default == {"x": 3, "cuts": True, "slack": 0.5, "mode": "b", "label": ""}
    space = setup.task.space
    assert {space.parameters[i].name for i in space.free} == {"x", "cuts", "label", "cutoff"}


@pytest.mark.parametrize(
    ("lines", "says"),
    [
        ("slak = 1", "Did you mean 'slack'"),
        ("slack = -1", "outside its range"),
        ("x = 1.5", "takes a whole number"),
        ("cuts = 2", "takes true or false"),
        ("mode = 'c'", "unknown value 'c'"),
        ('label = "a\\nlimit = 1"', "one line of text"),
        ("limit = 5", "Give --time-limit"),
        ("scale = [1, 2, 3]", "cannot be tuned"),
        ("x = { type = 'real', low = 0, high = 1 }", 'type = "integer"'),
    ],
)
def test_a_wrong_option_is_refused_with_its_line(tmp_path, lines, says):
    with pytest.raises(tuner.InputError, match=rf"s\.toml.*5.*{says}"):
        tuner.check(from_file(tmp_path, lines))


@pytest.mark.parametrize(
    ("given", "cores", "searched"),
    [
        ({}, 4, ["x", "cuts"]),
        ({"cores_per_run": 1}, 1, ["x"]),
        ({"set": {"threads": "1"}}, 1, ["x", "threads"]),
        ({"parameters": [tuner.Categorical("threads", [1, 2])]}, 4, ["x", "cuts", "threads"]),
    ],
)
def test_a_run_has_the_solvers_own_threads_unless_told(given, cores, searched):
    setup = prepare(study("up", **given))
    assert (setup.study.cores_per_run, [*setup.task.space.by_name]) == (cores, searched)


def test_the_installed_versions_default_is_the_one_to_beat(monkeypatch):
    solver = find_solver("toy")
    options = [replace(o, default=8) if o.name == "x" else o for o in solver.options()]
    upgrade(monkeypatch, options=lambda: options)
    assert prepare(study("up")).default["x"] == 8


def test_senses_that_conflict_are_refused():
    with pytest.raises(tuner.InputError, match="up maximises and bare minimises"):
        prepare(study("up", "bare"))
    with pytest.raises(tuner.InputError, match=r"down.*says that it minimises"):
        prepare(study("down", maximize=True))
    with pytest.raises(tuner.InputError, match="does not apply to rtvp"):
        prepare(tuner.Study(algo="sa", maximize=True))


def test_solve_gives_the_models_own_sign(capsys):
    flags = ["solve", "--algo", "toy", "--set", "x=1", "--set", "scale=2"]
    solved = json.loads(tune(capsys, *flags, "bare", "--maximize", "--json")[1])
    assert [solved[key] for key in ("cost", "lower_bound", "upper_bound")] == [99, None, 101]
    assert (solved["read_with"], solved["measures"]["threads"]) == ({"scale": "2"}, 4)
    assert "objective 101, lower bound 99" in tune(capsys, *flags, "bare")[1]
    assert "objective 99, upper bound 101" in tune(capsys, *flags, "up")[1]


@pytest.mark.slow
def test_a_maximising_study_keeps_its_sign_and_its_fixed_values_throughout(tmp_path):
    given = {"set": {"slack": 0.5, "scale": 2}, "best_known": {"bare": 100, "up2": 140, "up": 100}}
    summary = tuner.tune(study("bare", "up2", maximize=True, clock="cpu", **given))
    assert (summary.best.params["x"], summary.best.train, summary.failed_runs) == (0, 119.5, 0)
    assert summary.best.train_gap == pytest.approx((0.5 / 100 + 0.5 / 140) / 2)
    for run in tuner.runs(summary):
        optimum = given["best_known"][run["instance"]]
        assert run["cost"] == run["lower_bound"] == optimum - run["x"] - 0.5
        assert (run["upper_bound"], run["threads"], run["cpu"]) == (optimum + 1, 4, 1)
    assert ",-" not in tuner.export(summary, format="curves")
    assert "each had 4 threads" in str(summary)
    assert "Read with scale = 2." in str(summary)

    native = tomllib.loads(tuner.export(summary, format="native"))
    assert native == {"x": 0, "slack": 0.5} | (
        {} if summary.best.params["cuts"] else {"cuts": False}
    )
    tuner.export(summary, "tuned.json")
    assert tuner.solve("bare", params="tuned.json").cost == 99.5
    contest = tuner.compare(["toy", "tuned.json"], instances=["./bare", "./up2"], time_limit=9)
    assert [score.cost for score in contest.classes[-1].scores] == [117, 119.5]
    assert (contest.maximize, contest.threads) == (True, [4, 4])

    assert tuner.resume(summary, budget=50).runs >= summary.runs
    assert tuner.test(summary, instances="./up").comparison.verdict == "better"


@pytest.mark.slow
def test_a_later_test_refuses_the_other_sense_and_an_export_keeps_unusual_threads():
    summary = tuner.tune(study("up", cores_per_run=2, stop_at=49.5))
    assert summary.best.train == 50
    with pytest.raises(tuner.InputError, match="bare minimises"):
        tuner.test(summary, instances="./bare")
    assert summary.threads == {"tuned": 2, "default": 2, "usual": 4, "exported": True}
    assert tomllib.loads(tuner.export(summary, format="native"))["threads"] == 2
    assert json.loads(tuner.export(summary))["params"]["threads"] == 2
    assert tomllib.loads(tuner.export(summary, format="native", trial=1)) == {}


@pytest.mark.slow
def test_requirements_and_ties_are_in_the_models_sign():
    summary = tuner.tune(study("up", require="cost >= 49", tie_break="threads"))
    assert (summary.best.train, summary.requirements[0].train) == (50, {"cost": 50})
    front = tuner.tune(study("up", pareto=["cost", "-upper_bound"], method="auto"))
    assert front.best.train == 50


@pytest.mark.slow
def test_times_are_minimised_over_both_senses_and_runs_do_not_share_cores():
    with pytest.warns(UserWarning, match="workers is 1 and not 3"):
        summary = tuner.tune(study("up", "down", minimize="time", capping=False), workers=3)
    assert (summary.settings["maximize"], summary.failed_runs) == (False, 0)
    for run in tuner.runs(tuner.resume(summary, budget=60)):
        bounds = (50 - run["x"], 51) if run["instance"] == "up" else (49, 50 + run["x"])
        assert (run["status"], run["lower_bound"], run["upper_bound"]) == ("ok", *bounds)


@pytest.mark.slow
def test_loading_is_outside_a_runs_limit(tmp_path):
    (tmp_path / "large").write_text("minimize 999")
    assert tuner.check(study("large", time_limit=0.1, minimize="time")).status == "ok"


@pytest.mark.slow
def test_a_study_of_another_revision_is_exported_but_not_continued(monkeypatch):
    summary = tuner.tune(study("up"))
    upgrade(monkeypatch, revision=1)
    for work in (tuner.test, lambda s: tuner.resume(s, budget=99, accept_change=True)):
        with pytest.raises(tuner.InputError, match="--warm-start s"):
            work(summary)
    assert json.loads(tuner.export(summary))["params"]["x"] == 0
    assert tuner.tune(study("up", warm_start="s")).reused_runs == 0


def test_set_fixes_a_parameter_of_any_target():
    own = tuner.Study(
        function=lambda params, instance, seed: 0,
        parameters=[
            tuner.Integer("n", 1, 9, log=True, default=2),
            tuner.Ordinal("effort", ["low", "mid", "high"], default="low"),
            tuner.Categorical("tabu", [False, True], default=True),
            tuner.Real("rate", 0, 1, default=0.5, when="effort > 'low'"),
        ],
        initial=[{"n": 3, "rate": 0.1}],
        set={"n": "20", "effort": "mid", "tabu": "false"},
    )
    task, fixed = prepare(own).task, {"n": 20, "effort": "mid", "tabu": False}
    assert [*task.starts] == [fixed | {"rate": 0.5}, fixed | {"rate": 0.1}]
    assert not task.space.allows(fixed | {"effort": "high", "rate": 0.5})
    with pytest.raises(tuner.InputError, match="Did you mean 'rate'"):
        prepare(replace(own, set={"rte": 1}))
    shipped = prepare(tuner.Study(algo="pso", instances="train/cat1", set={"omega": "0.5"}))
    assert shipped.default["omega"] == 0.5


@pytest.mark.parametrize(
    ("flags", "says"), [(["x"], "as in size=5"), (["x=1", "--set", "x=2"], "two values")]
)
def test_a_slip_in_set_is_refused(capsys, flags, says):
    status, _, err = tune(capsys, "--algo", "toy", "--set", *flags)
    assert (status, says in err) == (2, True)
