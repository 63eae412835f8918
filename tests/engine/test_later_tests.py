import hashlib
import html
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from statistics import fmean

import cloudpickle
import pytest
from scipy.stats import ttest_rel

import tuner
from tests.support import interrupt_after, record_of, runs_of, toy_study, tune


def tuned(toy="bowl", **changes):
    return tuner.tune(toy_study(toy, **{"test_instances": [], "budget": 40} | changes), workers=1)


def later_runs(name="toy", **options):
    return [run for run in runs_of(name, **options) if run["phase"] == "later test"]


def costs_of(trial):
    return [float(run["cost"]) for run in later_runs() if run["trial"] == str(trial)]


def test_fresh_seeds_speak_of_the_training_instances_only(capsys):
    before = tuned()
    status, output, _ = tune(capsys, "test", "toy", "--workers", 1)
    after = tuner.show("toy")
    (test,) = after.tests
    assert (status, test.on, test.repeats, test.runs) == (0, "training", 8, 64)
    expected = ttest_rel(costs_of(before.best.trial), costs_of(1)).confidence_interval()
    assert test.comparison.cost_test.interval == pytest.approx(expected)
    seeds = {run["seed"] for run in later_runs()}
    assert not seeds & {run["seed"] for run in runs_of("toy") if run["phase"] == "random"}
    assert (
        replace(after, tests=[], warnings=before.warnings, recommendation=before.recommendation)
        == before
    )
    report = html.unescape(tuner.report("toy"))
    for text in (output, tune(capsys, "show", "toy")[1], report):
        assert "The winner is better than the default" in text
        assert "training instances only" in text
    assert "later run on 4 training instances, with 8 fresh seeds" in report


def test_new_instances_from_the_command_line(capsys):
    best = tuned().best.trial
    _, output, _ = tune(
        capsys,
        "test",
        "toy",
        "--instances",
        7,
        8,
        9,
        9,
        4,
        "--repeats",
        1,
        "--json",
        "--workers",
        1,
    )
    test = json.loads(output)
    assert [run["instance"] for run in later_runs()[::2]] == ["4", "7", "8", "9"]
    assert test["comparison"]["means"] == pytest.approx([fmean(costs_of(best)), fmean(costs_of(1))])
    assert (test["on"], test["comparison"]["verdict"]) == ("new", "better")
    assert "1 of its instances were trained on" in test["warnings"][0]


def test_advice_on_a_later_test_varies_that_test():
    assert tuned("flat", test_instances=[5, 6, 7]).best.trial != 1
    test = tuner.test("toy", instances=[8, 9, 10, 11], repeats=1, workers=1)
    assert "test again with `--repeats 10`" in test.warnings[-1]


def test_the_same_request_is_the_same_test_and_any_other_allows_for_it():
    winner = tuned(test_instances=[5, 6, 7]).best.trial
    first = tuner.test("toy", repeats=2, workers=1)
    assert tuner.test("toy", repeats=2, workers=1) == first
    assert (first.on, len(later_runs())) == ("test", 12)
    others = [trial for trial in (2, 3, 4) if trial != winner][:2]
    second = tuner.test("toy", instances=[8, 9, 10], trials=others, workers=1)
    # The test phase was the first comparison.
    assert (first.comparisons, second.comparisons, second.comparison) == (2, 4, None)
    levels = [result.comparison.cost_test.confidence for result in second.results]
    assert levels == pytest.approx([1 - 0.05 / 4] * 2)
    assert "allow for 2 earlier comparisons" in second.warnings[0]
    assert tuner.show("toy").tests == [first, second]


def test_an_interrupted_test_shows_no_result_and_loses_no_run(capsys):
    for name in ("toy", "whole"):
        tuned("slow_bowl", name=name, budget=12)
    request = {"instances": [5, 6, 7], "repeats": 5, "workers": 2}
    with pytest.raises(KeyboardInterrupt):
        tuner.test("toy", **request, on_progress=interrupt_after(4))
    summary, made = tuner.show("toy"), later_runs()
    assert (summary.state, summary.tests[0].state) == ("finished", "interrupted")
    assert (summary.tests[0].results, 4 <= len(made) < 30) == ([], True)
    assert f"interrupted at {len(made)} of 30 runs" in tune(capsys, "show", "toy")[1]
    assert tuner.test("toy", **request).results == tuner.test("whole", **request).results
    assert (later_runs()[: len(made)], len(later_runs())) == (made, 30)


def test_it_survives_a_copy_and_a_larger_budget_and_feeds_no_tuning(tmp_path):
    for name in ("toy", "plain"):
        tuned(name=name, budget=16, test_instances=[5, 6])
    tests = [tuner.test("toy", instances=[8, 9, 10], workers=1), tuner.test("toy", workers=1)]
    assert tuner.copy("toy", tmp_path / "other.db").tests == tests
    assert later_runs(storage=tmp_path / "other.db") == later_runs()
    for name in ("toy", "plain"):
        tuner.resume(name, budget=120, workers=1)
    assert record_of("toy")[:5] == record_of("plain")[:5]
    after = tuner.show("toy")
    assert after.best.trial not in tests[0].trials
    assert [(t.results, t.comparison) for t in after.tests] == [(t.results, None) for t in tests]
    warm = [
        tuned(name=f"after-{name}", warm_start=name, instances=[1, 2, 8, 9], budget=8).reused_runs
        for name in ("toy", "plain")
    ]
    assert warm[0] == warm[1]


def test_files_are_found_from_here_and_may_go_afterwards(tmp_path, monkeypatch, capsys):
    files = {"study/train/a": 1, "study/train/b": 2, "new/x/c": 3, "new/y/d": 4, "other/e": 5}
    for name, size in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(size))
    (tmp_path / "study/s.py").write_text("def f(p, i, s): return int(i.read_text()) + p['x']")
    tuned(function="s.py:f", directory=tmp_path / "study", instances="train")
    monkeypatch.chdir(tmp_path)
    assert "absent" in tune(capsys, "test", "toy", "--instances", "absent")[2]
    test = tuner.test("toy", instances="new", workers=1)
    assert [each.name for each in test.results[0].classes] == ["x", "y"]
    assert "was made from this file" in tune(capsys, "report", "toy", "-o", "new/x/c")[2]
    (tmp_path / "new/x/c").unlink()
    assert tuner.test("toy", instances="other", repeats=1, workers=1).results[0].cost < 6
    assert tuner.resume("toy", budget=44, workers=1).state == "finished"


def tuned_on_objects():
    study = toy_study(function=lambda *_: 1, instances=[{1}, {2}], test_instances=[], budget=20)
    tuner.tune(study, workers=1)
    return lambda instance: tuner.test("toy", study=study, instances=[instance], workers=1).number


@pytest.mark.slow
def test_a_function_that_has_moved_down_a_line_is_the_same_instance():
    def instance():
        return 7

    test_on = tuned_on_objects()
    assert test_on(instance) == 1
    instance.__code__ = instance.__code__.replace(co_firstlineno=1)
    assert test_on(instance) == 1
    assert test_on(lambda: 8) == 2


@pytest.mark.slow
def test_a_test_that_was_stored_with_the_hash_of_a_pickle_is_recognised(storage):
    test_on = tuned_on_objects()
    assert test_on({3}) == 1
    with closing(sqlite3.connect(storage)) as database, database:
        digest = hashlib.sha256(cloudpickle.dumps({3})).hexdigest()
        database.execute("UPDATE instances SET digest = ?, source = '{}' WHERE added_by", [digest])
    assert (test_on({3}), test_on({4})) == (1, 2)


def test_python_objects_are_told_apart_by_content():
    study = toy_study(
        function=lambda params, instance, seed: min(instance) + params["x"],
        instances=[{1}, {2}],
        test_instances=[],
        budget=20,
    )
    best = tuner.tune(study, workers=1).best
    with pytest.raises(tuner.InputError, match=r"tuner\.test\('toy', study=study\)"):
        tuner.test("toy")
    for values in ([10, 20], [30, 40]):
        test = tuner.test("toy", study=study, instances=[{v} for v in values], workers=1)
        assert (test.on, test.results[0].cost) == (
            "new",
            pytest.approx(fmean(values) + best.params["x"]),
        )


def test_a_deterministic_target_needs_new_instances():
    assert "are exact" in tuned("slope", deterministic=True).warnings[0]
    for request in ({}, {"instances": [1, 2]}, {"instances": [5], "repeats": 2}):
        with pytest.raises(tuner.InputError, match="deterministic"):
            tuner.test("toy", **request)
    assert tuner.test("toy", instances=[5, 6, 7], workers=1).runs == 6
    tuned("slope", name="undeclared")
    assert "Every seed gave the same" in tuner.test("undeclared", repeats=1, workers=1).warnings[1]


def test_without_a_default_trials_are_set_against_the_winner(capsys):
    winner = tuned("slope", parameters=[tuner.Real("x", 0, 1)]).best.trial
    assert "no default to be compared with" in tune(capsys, "test", "toy", "--workers", 1)[1]
    output = tune(capsys, "test", "toy", "--trial", winner, 1 + winner % 2, "--workers", 1)[1]
    assert f"Trial {1 + winner % 2} is worse than the winner" in output
    assert f"beside trial {winner}" in tuner.report("toy")


def test_mistakes_store_nothing_and_any_trial_can_be_exported(capsys):
    tuned()
    for arguments, message in [
        (["test", "--trial", 99], "has no trial 99. Its trials are 1 to 10"),
        (["test", "--trial", 1], "is the default"),
        (["test", "--repeats", 0], "repeats must be"),
        (["test", "--instances", "seven"], "instances are numbers"),
        (["export", "--trial", 0], "has no trial 0"),
    ]:
        status, _, error = tune(capsys, arguments[0], "toy", *arguments[1:])
        assert (status, message in error) == (2, True), error
    assert tuner.show("toy").tests == []
    params = json.loads(tune(capsys, "export", "toy", "--trial", 3)[1])["params"]
    rows = runs_of("toy", trial=3)
    assert rows == [run for run in runs_of("toy") if run["trial"] == "3"]
    assert (params["x"], params["mode"]) == (float(rows[0]["x"]), rows[0]["mode"])
