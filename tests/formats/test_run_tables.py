"""Tables of past runs."""

import random

import pytest

import tuner
from tests.engine.simulated import simulate
from tests.support import BOWL_PARAMETERS, toy_study
from tuner.formats import read_runs, write_table

SPACE = tuner.Space(
    [
        tuner.Real("rate", -1, 2000),
        tuner.Categorical("mode", ["-a", "tabu", 5, None]),
        tuner.Categorical("fast", [True, False]),
        tuner.Integer("tenure", 1, 9, when="mode == 'tabu'"),
    ]
)


@pytest.fixture
def read(tmp_path):
    def read(text, space=SPACE, maximize=False):
        (tmp_path / "past.csv").write_text(text)
        return read_runs(tmp_path / "past.csv", space, maximize=maximize)

    return read


def facts(past):
    return [(params, result.status, result.cost) for params, _, _, result in past.runs]


@pytest.mark.parametrize("form", [".csv", ".tsv", ".xlsx"])
def test_any_runs_read_back_as_they_were_written(form, tmp_path):
    rng = random.Random(1)
    runs = [
        (dict(SPACE.decode([rng.random() for _ in range(4)])), "ok", round(rng.gauss(0, 1e4), 5))
        for _ in range(60)
    ]
    rows = [[cost, *map(params.get, SPACE.by_name)] for params, _, cost in runs]
    write_table(path := tmp_path / f"past{form}", [["Cost (s)", *SPACE.by_name], *rows])
    past = read_runs(path, SPACE, maximize=False)
    assert (facts(past), past.left_out, past.remarks) == (runs, {}, [])


@pytest.mark.parametrize(
    "text",
    [
        "March\n\nRate;Mode;Fast;Cost\n0,5;5,0;yes;1.234,5\n",
        "# rate mode fast cost\n0.5 5 TRUE 1234.5\n",
        ',rate,mode,fast,cost\n0,.5,5.0,1,"1,234.5"\n,rate,mode,fast,cost\n',
    ],
)
def test_tables_as_people_save_them(text, read):
    assert facts(read(text)) == [({"rate": 0.5, "mode": 5, "fast": True}, "ok", 1234.5)]


def test_statuses_and_the_sign(read):
    rows = ["3,", "4,capped", "5,Timeout", "6,crash", "inf,ok", "timeout,", "7,running"]
    past = read("rate,cost,status\n" + "".join(f"1,{row}\n" for row in rows), maximize=True)
    assert [fact[1:] for fact in facts(past)] == [
        *(("ok", -3), ("capped", -4), ("timeout", -5)),
        *(("crash", None), ("infinite", None), ("timeout", None)),
    ]
    assert past.left_out == {"did not end": 1}


def test_an_empty_cell_is_missing_only_where_its_parameter_is_active(read):
    past = read("mode,tenure,cost\ntabu,,1\n5,,2\ntabu,3,4\n")
    assert facts(past) == [({"mode": 5}, "ok", 2), ({"mode": "tabu", "tenure": 3}, "ok", 4)]
    assert past.left_out == {"lacked a parameter's value": 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "loss,n,cost\nmean,1,2\nsum,2,2\nsum,3,9\n",
        "instance,n,cost\na,1,2\nsubset-sum,2,2\ntotal,3,9\n",
    ],
)
def test_a_choice_or_an_instance_named_like_a_total_is_a_run(text, read):
    space = tuner.Space([tuner.Categorical("loss", ["mean", "sum"]), tuner.Integer("n", 1, 9)])
    assert [cost for *_, cost in facts(read(text, space))] == [2, 2, 9]


def test_a_total_below_the_runs_is_left_out(read):
    with pytest.warns(UserWarning, match="line 4: .*left out as a total"):
        assert len(read("rate,cost\n1,2\n2,3\nTotal,5\n").runs) == 2


@pytest.mark.parametrize("text", ['kind,cost\n"8,16",12.345\n', "kind;cost\n1.2;12,345\n1.2;0,5\n"])
def test_a_choice_says_nothing_of_the_decimal_mark(text, read):
    space = tuner.Space([tuner.Categorical("kind", ["8,16", "1.2"])])
    assert facts(read(text, space))[0][2] == 12.345


def test_an_empty_column_and_test_runs_are_passed_over(read):
    past = read("set,rate,fast,cost\ntrain,1,,2\ntest,3,,4\n")
    assert facts(past) == [({"rate": 1}, "ok", 2)]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("rate,cost\n1,2\nlow,3\n", "line 3: 'rate' is 'low', which is not a number"),
        ("rate;cost\n1;1.234\n", "line 2: 'cost' is '1.234', which could mean"),
        ("rate,cost,status\n1,2,tiemout\n", "line 2: .*Did you mean 'timeout'"),
        ("rate,time\n1,2\n", "line 1: the header 'rate, time' has no column 'cost'"),
        ("rate,cost,rate\n1,2,3\n", "two columns could be 'rate'"),
        ("rate,cost\n1,2,5\n", "more cells than the header"),
        ("", "empty"),
    ],
)
def test_mistakes(text, error, read):
    with pytest.raises(tuner.InputError, match=error):
        read(text)


def test_too_many_runs(read, monkeypatch):
    monkeypatch.setattr("tuner.formats.run_tables.MOST_RUNS", 1000)
    with pytest.raises(tuner.InputError, match="limit is 1,000"):
        read("rate,cost\n" + "1,2\n" * 1001)


def test_our_export_is_read_without_its_test_runs(read, monkeypatch):
    simulate(monkeypatch, 1, lambda params, pair: (params["x"] + pair.instance, 0))
    parameters = [*BOWL_PARAMETERS, tuner.Integer("seed", 1, 3, default=1)]
    study = toy_study("hill", parameters=parameters, maximize=True, budget=20, workers=1)
    runs = tuner.runs(summary := tuner.tune(study))
    past = read(tuner.export(summary, format="csv"), tuner.Space(parameters), maximize=True)
    assert [(p["x"], p["seed"], i, int(s), -r.cost) for p, i, s, r in past.runs] == [
        (run["x"], run["params.seed"], run["instance"], run["seed"], run["cost"])
        for run in runs
        if run["set"] == "train"
    ]
    assert (len(past.runs) < len(runs), past.remarks) == (True, [])
