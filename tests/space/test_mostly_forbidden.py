"""A space that is mostly forbidden works, or is refused with a form that does."""

import json
import re
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

import tuner
from tests.engine.simulated import simulate
from tests.support import METHODS, runs_of, tune
from tuner.engine import create_study, make_plan, prepare
from tuner.space import check_searchable
from tuner.store import Database

SOLVER = "def f(params, instance, seed): return (params['w0'] - 0.2) ** 2 + instance"


def weights(count, **options):
    return [tuner.Real(f"w{n}", 0, 1, **options) for n in range(count)]


def draws(space, count):
    rng = np.random.default_rng(3)
    return [space.sample(rng) for _ in range(count)]


def study_file(folder, rules, lines):
    (folder / "w.py").write_text(SOLVER)
    head = f'function = "w.py:f"\ninstances = [1]\nbudget = 40\nforbidden = {json.dumps(rules)}'
    (folder / "s.toml").write_text("\n".join([head, "[parameters]", *lines]))
    return folder / "s.toml"


def table(name, low, high, kind="real", more=""):
    return f'{name} = {{ type = "{kind}", low = {low}, high = {high}{more} }}'


HALVES = [table(f"w{n}", 0, 1, more=", default = 0.5") for n in range(2)]
SUMS = [
    (["w0 + w1 != 1"], HALVES, 1),
    (["w0 + w1 < 1", "w0 + w1 > 1"], HALVES, 1),
    (["abs(w0 + w1 + w2 - 1) > 1e-6"], [table(f"w{n}", 0, 1) for n in range(3)], 1),
    (
        ["w0 + w1 + w2 != 1"],
        [table("w0", 0.1, 0.9), table("w1", 0.2, 0.5), table("w2", 0.1, 0.3)],
        1,
    ),
    (["w0 != 9000 - w1 - w2"], [table(f"w{n}", 0, 5000, "integer") for n in range(3)], 9000),
]


@pytest.mark.parametrize(("rules", "lines", "total"), SUMS)
def test_a_fixed_sum_is_refused_with_lines_that_keep_it(rules, lines, total, tmp_path, capsys):
    path = study_file(tmp_path, rules, lines)
    ranges = tuner.load_study(path).parameters
    status, _, error = tune(capsys, "check", "--config", path)
    assert (status, "s.toml, line 4" in error) == (2, True)
    assert all(rule in error for rule in rules)
    space = tuner.load_space(study_file(tmp_path, [], re.findall(r"w\d = \{.*\}", error)))
    found = draws(space, 200)
    assert [sum(each.values()) for each in found] == pytest.approx([total] * 200, abs=1e-9)
    assert all(p.low <= each[p.name] <= p.high for p in ranges for each in found)
    assert len(set(found)) > 150
    assert len(space.free) == len(lines) - 1


@pytest.fixture(scope="module")
def suggested_lines():
    with pytest.raises(tuner.InputError) as refusal:
        check_searchable(tuner.Space(weights(2, default=0.5), forbidden=["w0 + w1 != 1"]))
    return re.findall(r"w\d = \{.*\}", str(refusal.value))


@pytest.fixture
def without_processes(monkeypatch):
    simulate(monkeypatch, 1, lambda params, _: ((params["w0"] - 0.2) ** 2 + 1, 0))


@pytest.mark.usefixtures("without_processes")
@pytest.mark.parametrize("method", METHODS)
def test_every_method_tunes_the_suggested_form(method, suggested_lines, tmp_path):
    path = study_file(tmp_path, [], suggested_lines)
    summary = tuner.tune(tuner.load_study(path, method=method), workers=1)
    assert sum(summary.best.params.values()) == pytest.approx(1)
    assert summary.best.params["w0"] == pytest.approx(0.2, abs=0.15)
    assert summary.default.params == {"w0": 0.5, "w1": 0.5}


@pytest.mark.parametrize("rule", ["w0 * w1 != 0.25", "w0 >= 0", "1 < 2"])
def test_other_impossible_spaces_are_refused(rule):
    with pytest.raises(tuner.InputError, match="no method can search"):
        check_searchable(tuner.Space(weights(2), forbidden=[rule]))


def test_reading_or_checking_a_tight_space_warns(tmp_path):
    with pytest.warns(UserWarning, match="let the bounds keep the sum"):
        tuner.load_space(study_file(tmp_path, *SUMS[0][:2]))
    with pytest.warns(UserWarning, match=r"about 0\.\d+% of the combinations of w0, w1 are"):
        tuner.load_space(study_file(tmp_path, ["abs(w0 - w1) > 0.002"], HALVES))


def test_an_equation_that_hides_one_branch_is_pointed_out():
    parameters = [tuner.Categorical("mode", ["one", "mix"]), *weights(2, when='mode == "mix"')]
    with pytest.warns(UserWarning, match="almost never meet the equation"):
        check_searchable(tuner.Space(parameters, forbidden=["w0 + w1 != 1"]))


def test_draws_from_a_small_corner_are_uniform():
    """In a simplex of edge 0.2, each coordinate over 0.2 is Beta(1, 3)."""
    found = draws(tuner.Space(weights(4), forbidden=["w0 + w1 + w2 > 0.2"]), 600)
    assert stats.kstest([c["w0"] / 0.2 for c in found], stats.beta(1, 3).cdf).statistic < 0.12
    assert stats.kstest([c["w3"] for c in found], "uniform").statistic < 0.06
    assert len({(c["w0"], c["w1"], c["w2"]) for c in found}) > 550


def test_every_allowed_point_of_a_grid_is_drawn():
    space = tuner.Space([tuner.Integer(n, 1, 100) for n in "ab"], forbidden=["a * b != 360"])
    counts = Counter((c["a"], c["b"]) for c in draws(space, 1000))
    assert set(counts) == {(a, b) for a, b in product(range(1, 101), repeat=2) if a * b == 360}
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_many_loose_rules_and_a_long_ordering_still_give_varied_draws():
    pairs = tuner.Space(weights(40), forbidden=[f"w{n} > w{n + 1}" for n in range(0, 40, 2)])
    chain = tuner.Space(weights(9), forbidden=[f"w{n} > w{n + 1}" for n in range(8)])
    check_searchable(pairs)
    with pytest.warns(UserWarning, match="almost none"):
        check_searchable(chain)
    for space in (pairs, chain):
        found = draws(space, 50)
        assert (len(set(found)), all(map(space.allows, found))) == (50, True)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("step", "rule"), [(None, "w0+w1+w2 > 0.18"), (0.01, "w0+w1+w2 != 1")])
def test_every_method_uses_its_budget_where_little_is_allowed(method, step, rule):
    space = {"parameters": weights(3, step=step), "forbidden": [rule]}
    study = tuner.Study(function=lambda p, *_: p["w0"], method=method, budget=40, name="s", **space)
    assert tuner.tune(study, workers=1).runs >= 35
    assert len({(run["w0"], run["w1"]) for run in runs_of("s")}) > 5


@pytest.mark.usefixtures("without_processes")
def test_a_stored_study_that_would_be_refused_today_resumes(tmp_path):
    setup = prepare(tuner.load_study(study_file(tmp_path, *SUMS[0][:2]), method="random"))
    with pytest.raises(tuner.InputError, match="no method can search"):
        tuner.tune(setup.study)
    with Database(create=True) as database:
        create_study(database, setup, make_plan(setup.study, setup.task), []).release("interrupted")
    assert tuner.resume("s", workers=1).runs == 40
