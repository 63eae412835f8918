"""A source's answer in a changed study, and the instances on which it may be tested."""

import warnings

import pytest

import tuner
from tests.engine.simulated import simulate
from tests.support import BOWL_PARAMETERS, toy_study
from tuner.store import Database, read_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:the winner will not be")
X, N, MODE = BOWL_PARAMETERS
BEST = {"x": 0.32, "n": 7, "mode": "b"}


@pytest.fixture
def run(monkeypatch):
    """It tunes a target on which only `BEST` does well."""
    simulate(monkeypatch, 1, lambda params, pair: (10 + pair.instance + (params != BEST), 1))
    return lambda **changes: tuner.tune(toy_study(**{"budget": 12} | changes))


def sets_of(name):
    with Database(None) as database, read_study(database, name) as stored:
        return [{row.name for row in stored.instances() if row.test == test} for test in (0, 1)]


@pytest.mark.parametrize(
    ("parameters", "moved"),
    [
        ([tuner.Real("x", 0, 1, step=0.25), N, MODE], {"x": 0.25}),
        ([tuner.Integer("x", 0, 3), N, MODE], {"x": 0}),
        ([X, tuner.Categorical("n", [3.0, 7.0]), MODE], {"n": 7.0}),
        ([X, tuner.Categorical("n", ["3", "7"]), MODE], {"n": "7"}),
        ([X, N, tuner.Real("mode", 0, 1, default=0.1)], {"mode": 0.1}),
        ([X, tuner.Categorical("n", ["few", "many"], default="few"), MODE], {"n": "few"}),
        ([X, N, MODE, tuner.Real("new", 2, 4)], {"new": 3.0}),
        ([tuner.Real("x", 0.5, 1, step=0.01), N, MODE], None),
    ],
)
def test_the_earlier_winner_outlives_any_change_that_keeps_it_in_range(parameters, moved, run):
    run(name="old", initial=[BEST], instances=[1])
    summary = run(warm_start="old", parameters=parameters, instances=[2])
    assert (summary.earlier and summary.earlier.params) == (moved and BEST | moved)
    assert ("There is no earlier winner" in str(summary)) == (moved is None)


@pytest.mark.parametrize("count", [13, 16, 21])
def test_a_share_is_drawn_from_instances_that_no_source_was_tuned_on(count, run):
    def settings(instances):
        return {"instances": range(instances), "test_instances": None, "test_share": 0.25}

    changes = settings(count) | {"warm_start": "old", "seed": 2, "budget": 40}
    run(name="old", budget=40, **settings(12))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*other seeds")
        run(**changes)
    (seen, _), (training, test) = sets_of("old"), sets_of("toy")
    assert (len(test), len(training | test), seen & test) == (round(count / 4), count, set())
    assert tuner.resume("toy", budget=60, study=toy_study(**changes)).state == "finished"


def test_a_later_test_knows_what_a_deleted_source_was_tuned_on(run):
    run(name="old", initial=[BEST], instances=[1, 2])
    run(warm_start="old", instances=[3])
    tuner.delete("old")
    assert "2 of its instances were trained on" in str(tuner.test("toy", instances=[1, 2, 9]))
    assert "trained on" not in str(tuner.test("toy", instances=[8, 9, 10]))


def test_a_check_reads_the_sources(run, tmp_path):
    elsewhere = tmp_path / "other.db"
    tuner.tune(toy_study(name="march", initial=[BEST], budget=12), storage=elsewhere)
    with pytest.raises(tuner.InputError, match=r"unknown study 'marhc'.*'march'"):
        tuner.check(toy_study(warm_start="marhc"), storage=elsewhere)
    warm = tuner.check(toy_study(warm_start="march"), storage=elsewhere)
    assert 2 * warm.test_runs == 3 * tuner.check(toy_study()).test_runs


@pytest.mark.slow
def test_a_rule_stays_the_earlier_winner_where_it_can_be_followed(monkeypatch):
    def settings(**changes):
        named = [tuner.Instance(str(n), n, group="ab"[n % 2]) for n in range(14)]
        sets = {"instances": named[:6], "test_instances": named[6:], "parameters": [MODE]}
        return toy_study(**sets | {"method": "auto", "budget": 120} | changes)

    def suits(params, pair):
        return params["mode"] == "bc"[pair.instance % 2]

    simulate(monkeypatch, 1, lambda params, pair: (20 - 9 * suits(params, pair), 1))
    old = tuner.tune(settings(name="old", per="class"))
    assert old.recommendation.trial == old.rule.trial

    def misleading(params, pair):
        return 20 - 5 * (params["mode"] == "b" if pair.instance < 6 else suits(params, pair)), 1

    simulate(monkeypatch, 1, misleading)
    new = tuner.tune(settings(per="class", warm_start="old"))
    assert (new.recommendation.use, new.earlier.rule) == ("earlier", old.best.rule)
    with pytest.warns(UserWarning, match="the earlier winner's values"):
        assert [tuner.params_for(new, at=at)["mode"] for at in "ab"] == ["b", "c"]
    with pytest.warns(UserWarning, match="recommends a rule for per = 'class'"):
        assert tuner.tune(settings(name="plain", warm_start="old")).earlier.rule is None
    assert tuner.resume("toy", budget=150, study=settings(per="class", warm_start="old")).earlier
    assert "b on a, c on b" in tuner.report(new)
