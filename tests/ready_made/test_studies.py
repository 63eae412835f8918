"""The ready-made targets in studies, exports and comparisons, and over HTTP."""

import json
import sys
import tomllib
import warnings

import numpy as np
import pytest

import tuner
from benchmarks.ready_made import __main__ as benchmark
from tests.ready_made.models import (
    every_exact_solver,
    every_solver,
    needs_pyvrp,
    write,
    write_many,
)
from tests.ready_made.native import read_back
from tests.support import interrupt_after, toy_study, tune, wait_for
from tests.web.serving import serving
from tuner.engine import prepare

QUICK = ["--method", "random", "--budget", 40, "--workers", 1, "--json"]


def effort(algo):
    return ["--evals", 5] if algo == "pyvrp" else ["--time-limit", "1m"]


@pytest.mark.slow
@every_solver
def test_the_whole_job_from_the_files_alone(algo, capsys, tmp_path):
    models = write_many(algo, tmp_path / "models", 8)
    pattern = tmp_path / "models" / f"*{models[0].suffix}"
    status, out, err = tune(capsys, "--algo", algo, "--instances", pattern, *effort(algo), *QUICK)
    study = json.loads(out)
    assert (status, study["failed_runs"], study["comparison"]["instances"]) == (0, 0, 3), err
    assert study["settings"]["runtime"] == (algo != "pyvrp")
    name, runs = study["study"], tuner.runs(study["study"])
    seen = [{run["instance"] for run in runs if run["set"] == part} for part in ("train", "test")]
    assert seen[0].isdisjoint(seen[1])
    if algo != "pyvrp":
        assert all(run["cost"] == run["seconds"] for run in runs if run["status"] == "ok")

    tune(capsys, "export", name, "--trial", 2, "--format", "native", "-o", file := tmp_path / "own")
    params = json.loads(tuner.export(name, tuned := tmp_path / "tuned.json", trial=2))["params"]
    assert params != study["default"]["params"]
    assert read_back(algo, file, params) == params
    solved = json.loads(tune(capsys, "solve", "--params", tuned, "--json", models[0])[1])
    assert (solved["params"], solved["status"]) == (params, "ok")
    flags = ["--instances", pattern, *effort(algo), "--workers", 1]
    out = tune(capsys, "compare", algo, tuned, *flags)[1]
    assert ("mean cost" if algo == "pyvrp" else "mean PAR-10 time") in out
    assert tuner.test(name, repeats=1, trials=[2], workers=1).state == "finished"


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 4])
def test_a_study_that_chose_its_test_instances_resumes(count, tmp_path):
    write_many("highs", tmp_path / "models", count)
    study = tuner.Study(algo="highs", instances=tmp_path / "models", time_limit=60, budget=40)
    with warnings.catch_warnings(action="error", category=UserWarning):
        with pytest.raises(KeyboardInterrupt):
            tuner.tune(study, workers=1, on_progress=interrupt_after(1))
        summary = tuner.resume("highs-auto", workers=1)
    runs = tuner.runs(summary)
    seeds = [{run["seed"] for run in runs if run["set"] == part} for part in ("train", "test")]
    assert (summary.state, len(seeds[1])) == ("finished", 10)
    assert seeds[0].isdisjoint(seeds[1])
    assert any("on other seeds" in warning for warning in summary.warnings) == (count == 1)
    assert not any("flatters" in warning for warning in summary.warnings)


@pytest.mark.parametrize(
    ("count", "given", "expected"),
    [
        (1, {}, (1, 1, 10)),
        (2, {}, (1, 1, 10)),
        (5, {}, (4, 1, 10)),
        (6, {}, (3, 3, 4)),
        (9, {}, (6, 3, 4)),
        (12, {}, (9, 3, 4)),
        (12, {"repeats": 2}, (9, 3, 2)),
        (12, {"test_share": 0.5}, (6, 6, 1)),
        (12, {"test_instances": "none"}, (12, 0, 1)),
        (1, {"deterministic": True}, (1, 0, 1)),
    ],
)
def test_the_test_instances_are_chosen_unless_given(count, given, expected, tmp_path):
    files = write_many("highs", tmp_path, count)
    setup = prepare(tuner.Study(algo="highs", instances=files, time_limit=3, **given))
    assert (setup.instances.training, setup.instances.test, setup.study.repeats) == expected
    assert setup.task.cutoff == 3


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ({}, "--time-limit 10"),
        ({"evals": 9}, "counts no evaluations"),
        ({"time_limit": 1, "runtime": True, "minimize": "objective"}, "disagree"),
        ({"time_limit": 1, "instances": None}, "ships no instances"),
    ],
)
def test_an_effort_that_does_not_suit_is_refused(given, says, tmp_path):
    with pytest.raises(tuner.InputError, match=says):
        tuner.tune(tuner.Study(algo="highs", **{"instances": tmp_path} | given))


@pytest.mark.slow
@every_exact_solver
def test_an_unsolved_run_costs_more_the_larger_its_gap(algo, tmp_path):
    path = write(algo, tmp_path / "hard", items=100, resources=30)
    study = tuner.Study(algo=algo, instances=path, test_instances="none", time_limit=0.2, budget=20)
    runs = [run for run in tuner.runs(tuner.tune(study, workers=1)) if run["status"] != "capped"]
    assert {run["status"] for run in runs} == {"timeout"}
    runs.sort(key=lambda run: np.inf if run.get("gap") is None else run["gap"])
    costs = [run["cost"] for run in runs]
    assert costs == sorted(costs)
    assert 0.2 * 5.5 < costs[0] <= costs[-1] <= 0.2 * 10


@pytest.mark.slow
def test_the_objective_can_be_tuned_for_on_several_cores(tmp_path):
    given = {"minimize": "objective", "cores_per_run": 2, "test_instances": "none", "budget": 20}
    path = write("highs", tmp_path / "model")
    summary = tuner.tune(tuner.Study(algo="highs", instances=path, time_limit=60, **given))
    assert summary.best.train == pytest.approx(tuner.solve(path, algo="highs").cost)
    assert (summary.threads["tuned"], summary.threads["default"]) == (2, 2)
    tuner.export(summary, file := tmp_path / "options.txt", format="native", trial=2)
    assert read_back("highs", file, ["threads"]) == {"threads": 0}
    assert file.read_text().startswith(f"# Tuned with highspy {summary.versions['highspy']}.")


@needs_pyvrp
@pytest.mark.slow
def test_infeasible_runs_of_pyvrp_fail(tmp_path):
    good, bad = write_many("pyvrp", tmp_path / "models", 2)
    bad.write_text(bad.read_text().replace("CAPACITY : 500", "CAPACITY : 100\nVEHICLES : 1"))
    study = tuner.Study(algo="pyvrp", instances=[good, bad], test_instances=[], evals=5, budget=20)
    runs = tuner.runs(tuner.tune(study, workers=1))
    found = {(run["instance"], run["status"], run["cost"] is None) for run in runs}
    assert found == {(good.name, "ok", False), (bad.name, "infeasible", True)}


@pytest.mark.slow
def test_the_native_file_of_a_command_is_its_filled_template(tmp_path):
    (tmp_path / "own.toml").write_text("rate = {x}\nseed = {seed}\n")
    code = "import sys, tomllib; print(tomllib.load(open(sys.argv[1], 'rb'))['rate'])"
    study = tuner.Study(
        command=[sys.executable, "-c", code, "{config}"],
        config_template="own.toml",
        directory=tmp_path,
        parameters=[tuner.Real("x", 0, 1, default=0.9)],
        method="random",
        budget=6,
    )
    summary = tuner.tune(study, workers=1)
    filled = tomllib.loads(tuner.export(summary, format="native"))
    assert filled == {"rate": summary.best.params["x"], "seed": 1}
    (tmp_path / "own.toml").write_text("rate = {x}\n")
    with pytest.warns(UserWarning, match=r"own\.toml has changed"):
        tuner.export(summary, format="native")


def test_a_target_without_a_file_has_no_native_format():
    summary = tuner.tune(toy_study(budget=16), workers=1)
    with pytest.raises(tuner.InputError, match="no config_template"):
        tuner.export(summary, format="native")


@pytest.mark.slow
def test_uploaded_models_are_tuned_within_the_limits_of_the_server(storage, tmp_path):
    files = [{"name": p.name, "text": p.read_text()} for p in write_many("highs", tmp_path, 4)]
    body = {"name": "m", "algo": "highs", "instances": files, "time_limit": 60, "budget": 20}
    refusals = {
        "time_limit": {"time_limit": 3601},
        "--time-limit 10": {"time_limit": None},
        "must be uploaded": {"instances": str(tmp_path)},
        "cut.mps": {"instances": [{"name": "cut.mps", "text": files[0]["text"][:99]}]},
        "is packed": {"instances": [{"name": "a.mps.gz", "text": "a"}]},
    }
    with serving("--storage", storage) as server:
        for says, change in refusals.items():
            reply = server.post("/api/v1/studies", json=body | change)
            assert (reply.status_code, says in reply.text) == (422, True), reply.text
        assert server.post("/api/v1/studies", json=body).is_success
        wait_for(lambda: server.get("/api/v1/studies/m").json()["state"] in ("finished", "failed"))
        text = server.get("/api/v1/studies/m/export?format=native").text
        assert text == tuner.export("m", format="native")
        assert 'id="export-native"' in server.get("/studies/m").text
        assert "fresh seeds" in server.get("/new?target=highs/highs").text
        assert server.get("/solve?problem=highs").is_success
        reply = server.post(
            "/solve", json={"problem": "highs", "params": "m", "instance": files[0]}
        )
        assert "An optimal solution" in reply.text


@pytest.mark.slow
@every_solver
def test_the_benchmarks_families_are_repeatable_and_readable(algo, tmp_path):
    for name in benchmark.families_of(algo):
        folders = [tmp_path / name / part for part in ("a/train", "b/train", "b/test")]
        files = [next(benchmark.generate(algo, name, each, 1, 1).iterdir()) for each in folders]
        assert files[0].read_bytes() == files[1].read_bytes() != files[2].read_bytes()
        assert tuner.algos(algo)[0].problem.read(files[0])
