import json

import pytest

import tuner
from tests.support import ROOT, tune
from tuner.store import Database, read_either
from tuner_solvers.rtvp import PROBLEM

INSTANCES = sorted(PROBLEM.instance_sets.glob("train/cat[12]/*-00*"))
TUNED = sorted(path.stem for path in PROBLEM.tuned.glob("*.json"))


def test_the_table_is_that_of_solving_each_instance(capsys, tmp_path):
    (file := tmp_path / "cold.json").write_text('{"algo": "sa", "params": {"t0": 2}}')
    flags = ["--evals", 500, "--instances", "train/cat[12]/*-00*", "--workers", 1]
    status, output, _ = tune(
        capsys, "compare", "sa", "sa:tuned", file, *flags, "--json", "--name=c"
    )
    with Database() as database, read_either(database, "c") as stored:
        seeds = dict([*stored.compared_runs(["instance", "seed"])])
    classes = json.loads(output)["classes"]
    sizes = {group["name"]: group["instances"] for group in classes}
    assert (status, sizes) == (0, {"cat1": 9, "cat2": 9, "all": 18})

    def costs(params):
        return [
            tuner.solve(path, algo="sa", params=params, evals=500, seed=seeds[n]).cost
            for n, path in enumerate(INSTANCES)
        ]

    first, *others = map(costs, (None, "tuned", file))
    for score, own in zip(classes[-1]["scores"][1:], others, strict=True):
        assert score["cost"] == pytest.approx(sum(own) / 18)
        test = score["comparison"]["cost_test"]
        assert test["estimate"] == pytest.approx((sum(own) - sum(first)) / 18)
        assert test["wins"] == sum(a < b - 1e-6 for a, b in zip(own, first, strict=True))
    assert "all (18)" in tune(capsys, "show", "c")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "sa"], "two or more"),
        (["compare", "sa", "sa"], "named twice"),
        (["compare", "sa", "absent.json"], "absent.json"),
        (["compare", "sa", "gr1:tuned"], "It has none to tune"),
        (["compare", "sa", "pso", "--time-limit", 0], "time_limit must be"),
        (["solve", "--algo", "cpso", "--params", "tuned", INSTANCES[0]], "tune --algo cpso"),
        (["--algo", "webster"], "gr1 has no parameters"),
    ],
)
def test_mistakes_are_explained(capsys, arguments, message):
    status, _, error = tune(capsys, *arguments)
    assert (status, message in error) == (2, True)


@pytest.mark.parametrize("name", TUNED)
def test_each_tuned_file_has_its_study_and_fits_its_solver(name):
    study = tuner.load_study(ROOT / f"studies/tuned/{name}.toml")
    exported = json.loads((PROBLEM.tuned / f"{name}.json").read_text())
    (solver,) = [solver for solver in tuner.algos("rtvp") if solver.name == name]
    assert (exported["algo"], exported["study"]) == (study.algo, study.name)
    assert solver.space.allows(exported["params"])


def test_the_defaults_of_best_are_its_tuned_values():
    (best,) = [solver for solver in tuner.algos("rtvp") if solver.name == "best"]
    assert best.space.default == json.loads((PROBLEM.tuned / "best.json").read_text())["params"]
