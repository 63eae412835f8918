"""Gaps to best known costs, and the names by which instances are found in their table."""

import re
from dataclasses import replace
from statistics import fmean

import pytest

import tuner
from tests.support import interrupt_after, record_of
from tuner.engine import prepare
from tuner.formats import read_costs, write_table

SIDE = [tuner.Categorical("side", ["left", "right"], default="left")]
X = [tuner.Real("x", 0, 1, default=0.9)]


def study_of(**changes):
    def solve(params, instance, seed):
        return instance["size"] * (1 + params["x"])

    settings = {
        "function": solve,
        "parameters": X,
        "instances": [{"name": "a", "size": 10}, {"name": "b", "size": 300}],
        "test_instances": [{"name": "c", "size": 20}, {"name": "d", "size": 50}],
        "best_known": {"a": 8, "b": 300, "c": 10, "d": 40, "e": 1},
        "objective": "gap",
        "method": "random",
        "budget": 20,
        "workers": 1,
        "name": "gaps",
    }
    return tuner.Study(**settings | changes)


@pytest.mark.parametrize(
    "text",
    [
        "instance,cost\na,7542\nb,-12.5\nc,\n",
        "Name;BKS\r\na;7.542\r\nb;-12,5\r\nc;n/a\r\n",
        'Results\n\nfile,size,optimum\na,52,"7,542*"\nb,9,-12.5\n',
        "a\t7542\nb\t-12.5\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "best.csv").write_text(text)
    assert read_costs(tmp_path / "best.csv") == {"a": 7542, "b": -12.5}


def test_a_workbook(tmp_path):
    write_table(tmp_path / "best.xlsx", [["instance", "best known"], ["a", 7.542]])
    assert read_costs(tmp_path / "best.xlsx") == {"a": 7.542}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("instance,cost\na,1\nb,about 3\n", "line 3: the cost of 'b' is 'about 3'"),
        ("instance;cost\na;7.542\n", "could mean 7542 or 7.542"),
        ("instance,cost\na,1\na,2\n", "line 3"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, words):
    (tmp_path / "best.csv").write_text(text)
    with pytest.raises(tuner.InputError, match=words):
        read_costs(tmp_path / "best.csv")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"instances": ["eil51"], "best_known": {"eil_51": 1}}, "Is its 'eil_51' meant for"),
        ({"best_known": {"a": 1}}, "no cost for 3 instances ('b', 'c', 'd')"),
        ({"best_known": {"a": "low"}}, "of 'a' must be a number"),
        ({"best_known": {"a": float("nan")}}, "of 'a' must be a number"),
        ({"best_known": {"a": {"tsp": 1}}}, "put quotes around a name that has a dot"),
        ({"best_known": [1, 2]}, "must be a table's file, or a mapping"),
        ({"best_known": "absent.csv"}, "absent.csv, which is no file"),
        ({"runtime": True, "time_limit": 1}, "does not apply to run times"),
    ],
)
def test_mistakes_are_refused_before_any_run(changes, words):
    with pytest.raises(tuner.InputError, match=re.escape(words)):
        prepare(study_of(**changes))


def test_files_are_found_with_or_without_folder_and_extension(tmp_path):
    for name in ("big/a.tsp", "big/b.mps.gz", "small/a.tsp"):
        (tmp_path / "set" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "set" / name).write_text(name)
    study = study_of(instances="set", test_instances=None, directory=tmp_path)
    table = {"big/a": 1, "B": 2, "small\\a.tsp": 3}
    assert prepare(replace(study, best_known=table)).task.best_known == (1, 2, 3)
    with pytest.raises(tuner.InputError, match="'a' in best_known fits two instances"):
        prepare(replace(study, best_known={"a": 1, "b": 2}))


def test_a_best_known_cost_of_zero_brings_a_warning():
    with pytest.warns(UserWarning, match="the gap there is the plain difference"):
        prepare(study_of(best_known={"a": 0, "b": 1, "c": 1, "d": 1}))


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "method"), [(1, "auto"), (-1, "random")])
@pytest.mark.parametrize(("best", "winner"), [((1, 100), "left"), ((10, 10), "right")])
def test_the_table_decides_what_an_instance_weighs(sign, method, best, winner):
    # Left is 2 better on a, and 10 worse on b.
    costs = {"left": {"a": 10, "b": 110}, "right": {"a": 12, "b": 100}}
    study = study_of(
        function=lambda params, instance, seed: sign * costs[params["side"]][instance],
        parameters=SIDE,
        instances=["a", "b"],
        test_instances=None,
        best_known={"a": sign * best[0], "b": sign * best[1]},
        maximize=sign < 0,
        deterministic=True,
        method=method,
    )
    summary = tuner.tune(study)
    gaps = [cost / known - 1 for cost, known in zip(costs[winner].values(), best, strict=True)]
    assert summary.best.params == {"side": winner}
    assert summary.best.train_gap == pytest.approx(fmean(gaps))


@pytest.mark.slow
def test_gaps_are_reported_everywhere():
    study = study_of()
    summary = tuner.tune(study)
    x = summary.best.params["x"]
    assert summary.default.test_gap == pytest.approx(fmean([38 / 10 - 1, 95 / 40 - 1]))
    assert summary.best.test_gap == pytest.approx(fmean([2 * (1 + x) - 1, 1.25 * (1 + x) - 1]))
    gain = summary.best.test_gap - summary.default.test_gap
    assert summary.comparison.cost_test.estimate == pytest.approx(gain)
    for run in tuner.runs(summary):
        assert run["gap"] == pytest.approx(run["cost"] / study.best_known[run["instance"]] - 1)
    assert re.search("test gap to best known .* 209%", str(summary))
    assert "against 209% for the default" in tuner.report(summary)
    later = tuner.test(summary, study=study, instances=[{"name": "e", "size": 2}])
    assert later.results[0].gaps == pytest.approx((2 * (1 + x) - 1, 2.8))
    with pytest.warns(UserWarning, match="no cost for the instance 'f'"):
        later = tuner.test(summary, study=study, instances=[{"name": "f", "size": 3}])
    assert later.results[0].gaps == (None, None)
    assert tuner.show(summary).best == summary.best
    assert "Later test 2" in tuner.report(summary)


@pytest.mark.slow
def test_beating_the_table_brings_a_warning():
    summary = tuner.tune(study_of(best_known={"a": 100, "b": 1, "c": 1, "d": 1}))
    assert any(
        "the winner found" in each and "The best known cost is" in each for each in summary.warnings
    )


@pytest.mark.slow
def test_a_study_resumes_without_its_table(tmp_path):
    (table := tmp_path / "best.csv").write_text("instance,cost\na,8\nb,3\nc,10\nd,40\n")
    study = study_of(best_known=table, method="nm", budget=60)
    tuner.tune(replace(study, name="whole"))
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(0))
    table.unlink()
    tuner.resume("gaps", study=study)
    assert record_of("gaps") == record_of("whole")


def test_tables_keep_their_names():
    given = [{"name": "a", "size": 1}, {"size": 2}, {"name": 7}, {"name": " "}]
    rows = prepare(study_of(instances=given, test_instances=None, best_known=None)).instances.rows
    assert [row["name"] for row in rows] == ["a", "instance-2", "7", "instance-4"]


@pytest.mark.slow
def test_a_study_whose_tables_were_numbered_resumes():
    study = study_of(best_known=None, test_instances=None)
    numbered = [tuner.Instance(f"instance-{n}", t) for n, t in enumerate(study.instances, start=1)]
    tuner.tune(replace(study, instances=numbered))
    assert tuner.resume("gaps", study=study, budget=30).runs == 30


@pytest.mark.parametrize("names", [("caf\u00e9", "cafe\u0301"), ("cafe\u0301", "caf\u00e9")])
def test_a_name_is_found_however_its_accents_are_written(names):
    study = study_of(instances=[names[0]], test_instances=None, best_known={names[1]: 3})
    assert prepare(study).task.best_known == (3,)
