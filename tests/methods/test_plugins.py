"""Methods that packages add. The contract suite runs the example too."""

import json
import os
import tomllib

import pytest

import tuner
from tests.engine.simulated import simulate
from tests.methods.plugins import assert_one_run_can_be_stopped, install
from tests.support import BOWL_FILE, ROOT, interrupt_after, record_of, start_tune, toy_study


def test_the_example_is_found_chained_and_reported_with_or_without_its_package(tmp_path):
    folder, info = ROOT / "studies/method", tmp_path / "example-1.0.dist-info"
    entries = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [f"{name} = {value}" for name, value in entries["tuner.methods"].items()]
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join(["[tuner.methods]", *lines, "bad = os:sep"]))
    (tmp_path / "study.toml").write_text(BOWL_FILE.replace("slow_bowl", "bowl"))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (tmp_path, folder)))}
    flags = ["--config", "study.toml", "--method", "random+climb", "--budget", 200, "--json"]
    out, err = start_tune(*flags, env=environment, cwd=tmp_path).communicate()
    assert "cannot load the method os:sep: it is not a tuner.Method" in err
    summary = json.loads(out)
    assert (summary["runs"], summary["best"]["params"]["mode"]) == (200, "b")
    start_tune("report", "study", env=environment, cwd=tmp_path).communicate()
    assert "then stochastic hill climbing" in (tmp_path / "report.html").read_text()
    assert "then the method climb" in tuner.report("study")


@pytest.mark.usefixtures("example_method")
def test_it_gives_one_result_on_any_workers_and_resumes_exactly():
    tuner.tune(toy_study("jittery_bowl", method="climb", name="one"), workers=1)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(
            toy_study("slow_bowl", method="climb"), workers=3, on_progress=interrupt_after(50)
        )
    tuner.resume("toy", workers=4)
    assert record_of("toy") == record_of("one")


def test_one_run_can_be_stopped(monkeypatch, tmp_path):
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    assert_one_run_can_be_stopped(monkeypatch, tmp_path / "log", workers=2)


@pytest.mark.parametrize("eager", [False, True])
def test_it_receives_every_run_that_the_budget_paid_for(monkeypatch, eager):
    received = []

    def search(context):
        while True:
            drawn = context.space.sample(context.rng)
            context.submit([tuner.Request(dict(drawn), pair) for pair in context.pairs(4)])
            received.extend(context.receive())
            context.recommend(received[0][0].configuration) if received else None

    install(monkeypatch, search, eager=True, has_final_race=True)
    summary = tuner.tune(toy_study("hill", method="own", budget=42, maximize=True, eager=eager))
    assert summary.runs == len(received) == 42
    assert all(result.cost > 0 for _, result in received)


def test_a_cancelled_run_that_waits_is_never_made_and_costs_nothing(monkeypatch):
    def search(context):
        requests = [tuner.Request(context.starts[0], pair) for pair in context.pairs(9)]
        context.submit(requests)
        context.cancel(requests[1:])
        assert [request for request, _ in context.receive()] == requests[:1]
        assert (context.receive(), context.runs_left) == ([], 159)

    install(monkeypatch, search, eager=True, has_final_race=True)
    summary = tuner.tune(toy_study(method="own", eager=True), workers=1)
    assert (summary.runs, summary.phases[0].note) == (1, "the method had nothing more to try")


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda c: c.recommend(c.starts[0]), "recommended x=0.9 .*no result"),
        (lambda c: c.run([tuner.Request({"x": 7}, (0, 0))]), "outside the space.*7"),
        (lambda c: c.run([tuner.Request(c.starts[0], (4, 0))]), r"asked for \(4, 0\)"),
        (lambda c: c.run([tuner.Request(c.starts[0], (0.5, 0))]), r"asked for \(0.5, 0\)"),
        (lambda c: c.run([tuner.Request(c.starts[0], 0)]), "asked for 0"),
        (lambda c: c.run([tuner.Request(c.starts[0], (0, 0), -1)]), "cap of -1"),
        (lambda c: c.run([tuner.Request(c.starts[0], (0, 0), float("nan"))]), "cap of nan"),
    ],
)
def test_its_mistakes_are_named_and_it_cannot_reach_the_test_instances(
    monkeypatch, search, message
):
    install(monkeypatch, search)
    with pytest.raises(tuner.StudyError, match=f"the method own .*{message}"):
        tuner.tune(toy_study(method="own"), workers=1)


@pytest.mark.parametrize("name", ["a+b", "Mine", "test", ""])
def test_a_name_must_fit_in_a_chain(name):
    with pytest.raises(tuner.InputError, match="cannot be named"):
        tuner.Method(name=name, summary="", description="", search=print)


def test_a_method_that_only_repeats_itself_is_ended(monkeypatch):
    def search(context):
        while True:
            context.run([tuner.Request(context.space.sample(context.rng), *context.pairs(1))])

    simulate(monkeypatch, 1, lambda params, _: (params["x"], 1))
    install(monkeypatch, search, has_final_race=True)
    parameters = [tuner.Integer("x", 1, 3)]
    summary = tuner.tune(toy_study(method="own", parameters=parameters))
    assert (summary.runs, summary.best.params) == (3, {"x": 1})
    assert summary.phases[0].note == "the method asked only for runs that it already had"


def test_a_run_that_was_cancelled_can_be_asked_for_again(monkeypatch):
    def search(context):
        requests = [tuner.Request(context.starts[0], *context.pairs(1))]
        context.submit(requests)
        context.cancel(requests)
        context.submit(requests)
        assert [result.solved for _, result in context.receive()] == [True]

    install(monkeypatch, search, eager=True, has_final_race=True)
    study = toy_study("slow_bowl", method="own", eager=True, test_instances=None)
    assert tuner.tune(study, workers=1).state == "finished"


@pytest.mark.parametrize("batches", [1, 9])
def test_a_method_whose_time_ran_out_is_not_said_to_have_given_up(monkeypatch, batches):
    def search(context):
        requests = [tuner.Request(context.starts[0], pair) for pair in context.pairs(9)]
        for first in range(batches):
            context.submit(requests[first::batches])
        while context.runs_left:
            assert context.receive()

    monkeypatch.setattr("tuner.store.StudyWriter.elapsed", property(lambda _: len(made)))
    made = []
    simulate(monkeypatch, 1, lambda *_: (made.append(1) or 1, 1))
    install(monkeypatch, search, eager=True, has_final_race=True)
    assert tuner.tune(toy_study(method="own", wall_time=4)).phases[0].note is None
