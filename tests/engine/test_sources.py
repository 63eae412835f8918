"""Studies and files as sources: what a study takes from them, and keeps."""

import json
import signal
import warnings
from pathlib import Path

import pytest

import tuner
from tests.support import (
    BOWL_FILE,
    BOWL_PARAMETERS,
    METHODS,
    record_of,
    slow_except,
    start_tune,
    toy_study,
    tune,
    wait_for,
)
from tests.toys import bowl
from tuner.analysis import recommended_trial
from tuner.engine import minimum_runs, prepare, queue_study
from tuner.store import Database, read_study, study_names

pytestmark = [
    pytest.mark.usefixtures("no_worker_processes"),
    pytest.mark.filterwarnings("error::UserWarning"),
]
BEST = {"x": 0.3, "n": 7, "mode": "b"}


def run(toy="bowl", **changes):
    return tuner.tune(toy_study(toy, **{"budget": 24, "workers": 1} | changes))


def evidence(name):
    with Database(None) as database, read_study(database, name) as stored:
        return stored.evidence()


def values(row):
    return {name: row[name] for name in BEST}


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [{**BEST, "x": x / 10, "mode": mode} for x in range(11) for mode in "abc"]
    lines = [f"{row['x']},{row['n']},{row['mode']},{bowl(row, 1, 0)}" for row in rows]
    Path("past.csv").write_text("\n".join(["x,n,mode,cost", *lines]))
    return tmp_path / "past.csv"


def test_a_changed_solver_passes_on_its_tuning_runs_in_its_own_sign():
    first = run("hill", name="first", maximize=True, budget=40)
    second = run(warm_start=first)
    (source,) = second.sources
    assert (source.kind, source.runs, second.reused_runs) == ("study", first.runs, 0)
    assert first.runs < len(tuner.runs(first))
    best = evidence("toy")[0]["params"][0]
    costs = sorted(bowl(row, 1, 0) for row in tuner.runs(first))
    assert bowl(best, 1, 0) <= costs[len(costs) // 2]
    assert first.best.params in map(values, tuner.runs(second))


def test_a_copied_run_is_no_evidence_too():
    first = run(name="first")
    second = run(warm_start="first", instances=[1, 2, 8])
    elsewhere = [r for r in tuner.runs(first) if r["set"] == "train" and r["instance"] in "34"]
    assert evidence("toy")[0]["runs"] == len(elsewhere) == first.runs - second.reused_runs > 0


def test_the_earlier_answer_is_the_recommendation_and_not_the_winner():
    def overfitted(params, instance, seed):
        return params["x"] if instance < 5 else -params["x"]

    first = run(name="first", function=overfitted)
    assert first.recommendation.use == "default"
    run(warm_start="first")
    with Database(None) as database, read_study(database, "toy") as stored:
        assert stored.sources()[0].answer == first.default.params != first.best.params
        assert stored.study.earlier_trial == stored.study.default_trial


@pytest.mark.slow
def test_the_guard_on_test_instances_holds_through_a_chain():
    run(name="a", instances=[1, 2], test_instances=[])
    run("jittery_bowl", name="b", instances=[3, 4], test_instances=[], warm_start="a")
    with pytest.warns(UserWarning, match="'b' was tuned on 2 of these test instances"):
        third = run(instances=[8, 9], test_instances=[1, 3, 7], warm_start="b")
    assert "2 of its instances were trained on" in " ".join(third.warnings)


def test_a_table_names_its_instances_in_its_own_way(table):
    for name in ("a", "b", "c"):
        Path(f"{name}.txt").write_text(name)
    table.write_text("instance,x,cost\nold/b.txt,0.1,1\nc,0.2,2\na,0.3,3\n")
    sets = {"instances": ["a.txt"], "test_instances": ["b.txt", "c.txt"]}
    with pytest.warns(UserWarning, match="was tuned on 2 of these test instances"):
        run(function=lambda params, *_: params["x"], warm_start="past.csv", **sets)


@pytest.mark.parametrize("method", slow_except("random", METHODS))
def test_the_smallest_budget_stays_enough(method, table):
    study = toy_study(method=method, test_instances=[])
    (least,) = minimum_runs([method], prepare(study).task)
    run(name="first", test_instances=[], seed=5, instances=[9])
    summary = run(method=method, budget=least, warm_start=["first", table], test_instances=[])
    assert (summary.state, summary.runs <= least) == ("finished", True)


@pytest.mark.parametrize(
    "changes",
    slow_except(
        {"method": "random"},
        [
            *({"method": method} for method in METHODS if method != "auto"),
            {"method": "auto", "pareto": ["cost", "seconds"]},
            {"method": "auto", "require": "seconds < 100"},
        ],
    ),
    ids=str,
)
def test_a_search_starts_from_the_best_few(changes, table):
    summary = run(warm_start="past.csv", instances=[1], test_instances=[], budget=40, **changes)
    with Database(None) as database, read_study(database, "toy") as stored:
        (starts,) = (row.starts for row in stored.sources())
    tried = [*map(values, tuner.runs(summary))]
    assert BEST in starts
    assert 1 < len(starts) <= 5
    assert all(start in tried for start in starts)


@pytest.mark.slow
def test_a_rule_learns_from_a_source_and_is_one(table):
    instances = [tuner.Instance(str(n), n, group="ab"[n % 2]) for n in range(1, 7)]
    settings = {"instances": instances, "test_instances": [], "method": "auto"}
    first = run(name="first", per="class", warm_start=table, budget=120, **settings)
    assert first.sources[0].runs == 33
    assert run("jittery_bowl", warm_start="first", **settings).sources[0].runs >= first.runs


def test_a_study_goes_before_a_file_of_its_name(table):
    run(name="past.csv")
    with pytest.warns(UserWarning, match=r"both a study and a file.* write \./past\.csv"):
        summary = run(warm_start=["past.csv", "./past.csv"])
    assert [source.kind for source in summary.sources] == ["study", "table"]


@pytest.mark.slow
def test_a_path_starts_at_its_study_file_and_a_flag_at_the_current_folder(table, capsys):
    file = Path("far", "s.toml")
    file.parent.mkdir()
    file.write_text(f'warm_start = ["past.csv"]\nmethod = "random"\nbudget = 9\n{BOWL_FILE}')
    file.with_name("past.csv").write_text("x,cost\n0.1,1\n0.2,2\n")
    for flags, runs in (([], [2]), (["--warm-start", "past.csv", "far/past.csv"], [33, 2])):
        _, out, _ = tune(capsys, "--config", file, "--json", *flags)
        assert [source["runs"] for source in json.loads(out)["sources"]] == runs


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("x,cost\n5,1\n7,2\n", "Of its 2 runs, 2 lay outside"),
        ("x,cost\n0.5,\n", "1 had no cost"),
        ("x,cost,status\n0.5,,crash\n", "no run with a cost"),
        ("x,cost\n", "no run with a cost"),
        ("y,cost\n1,1\n", "no column for any of this study's parameters"),
    ],
)
def test_a_source_with_nothing_usable_is_refused(text, why, table, storage):
    table.write_text(text)
    with pytest.raises(tuner.InputError, match=why):
        run(warm_start="past.csv")
    assert not storage.exists()


def test_a_study_of_other_parameters_is_refused():
    run(name="first", function=lambda *_: 1, parameters=[tuner.Integer("k", 1, 9)])
    with pytest.raises(tuner.InputError, match=r"tunes none of its parameters: 1 \('k'"):
        run(warm_start="first")


def test_what_is_left_out_of_a_table_is_counted_in_one_warning(table):
    table.write_text("x,n,cost,note\n0.1,1,1,a\n0.2,2,2,b\n3,1,1,\n0.1,,1,\n0.1,1,,\n0.1,1,-,\n")
    with pytest.warns(UserWarning, match="past.csv") as caught:
        run(warm_start="past.csv")
    assert [str(each.message) for each in caught] == [
        "2 runs of 'past.csv' are used. Of its 6 runs, 1 lacked a parameter's value, 2 had no "
        "cost, 1 lay outside this study's ranges. Unknown columns, which are ignored: 1 ('note')"
    ]


def test_a_server_takes_only_studies_from_its_clients(table):
    for source in ("past.csv", table, f"sqlite:///{table}"):
        with Database(None, create=True) as database:
            with pytest.raises(tuner.InputError, match="unknown study"):
                queue_study(
                    toy_study(warm_start=source), database, recommended_trial, most_runs=999
                )
            assert not study_names(database)


@pytest.mark.slow
def test_a_killed_study_resumes_exactly_without_its_sources(table):
    run(name="first", budget=40, instances=[8, 9])
    Path("s.toml").write_text(f'warm_start = ["first", "past.csv"]\nbudget = 60\n{BOWL_FILE}')
    tuner.tune(tuner.load_study("s.toml", name="whole"))

    def has_begun():
        with Database(None) as database:
            return "s" in study_names(database) and tuner.show("s").runs > 5

    with start_tune("--config", "s.toml", "--workers", 1) as process:
        wait_for(has_begun)
        process.send_signal(signal.SIGKILL)
    assert tuner.show("s").state != "finished"
    table.unlink()
    tuner.delete("first")
    tuner.resume("s")
    assert record_of("s") == record_of("whole")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "race"])
def test_ask_and_tell_go_on_without_the_sources(method, table):
    run(name="first")
    settings = {"parameters": BOWL_PARAMETERS, "instances": [1, 2], "budget": 40, "method": method}

    def finish(name):
        while jobs := tuner.ask(name):
            for job in jobs:
                tuner.tell(name, job["run"], bowl(job["params"], job["instance"], job["seed"]))
        return record_of(name)

    for name in ("whole", "orphan"):
        tuner.tune(tuner.Study(name=name, external=True, warm_start=["first", table], **settings))
    whole = finish("whole")
    table.unlink()
    tuner.delete("first")
    with warnings.catch_warnings(action="error"):
        assert finish("orphan") == whole
    assert whole[0] == "finished"
