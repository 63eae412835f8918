"""A solver inherits none of our secrets, and no output shows the values of `env`."""

import json
import shlex

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import interrupt_after, tune
from tests.web.serving import API, serving
from tuner.errors import quoted
from tuner.records import Caveat
from tuner.study import StoredSettings
from tuner.targets import Mask, masked_settings

SECRET = "s3cr3t-licence-key"
ENV = {"LICENCE": SECRET, "OMP_NUM_THREADS": 1}
X = [tuner.Integer("x", 1, 9, default=2)]
# It works only with the real value, and tells it when it fails.
SCRIPT = f"""
[ "$LICENCE" = {SECRET} ] && [ $1 -le 5 ] && echo $1 && exit
echo "1 of 12 keys refused: $LICENCE" >&2; env | grep ^OMP_NUM; exit 1
"""
FUNCTION = """
import os
def solve(params, instance, seed):
    print(os.environ["LICENCE"])
    raise ValueError(os.environ["LICENCE"])
def count(params, instance, seed):
    return len({"PGPASSWORD", "TUNE_TOKEN", "TUNE_STORAGE"} & os.environ.keys())
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "s.sh").write_text(SCRIPT)
    (tmp_path / "f.py").write_text(FUNCTION)
    usual = {"parameters": X, "directory": tmp_path, "method": "random", "budget": 9, "name": "s"}
    return lambda **changes: tuner.Study(**usual | changes)


@pytest.mark.parametrize(
    "target",
    [
        {"function": "f.py:count"},
        {"command": ["sh", "-c", "env | grep -c '^PGPASS\\|^TUNE_TOK\\|^TUNE_STO'; :", "{x}"]},
    ],
    ids=["function", "command"],
)
def test_a_solver_has_only_the_secrets_that_its_study_gives_it(study, monkeypatch, target):
    monkeypatch.setenv("PGPASSWORD", "ours")
    monkeypatch.setenv("TUNE_TOKEN", "ours")
    assert tuner.check(study(**target)).cost == 0
    assert tuner.check(study(**target, env={"PGPASSWORD": "its own"})).cost == 1


@pytest.mark.slow
def test_a_solver_on_dask_has_none_of_its_workers_secrets(study, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setenv("PGPASSWORD", "ours")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        result = tuner.check(study(function="f.py:count"), scheduler=cluster.scheduler_address)
    assert result.cost == 0


@pytest.mark.slow
def test_no_output_has_a_value_and_a_resume_still_gets_it(study, tmp_path, capsys):
    given = study(command=f"sh s.sh {{x}} --key={SECRET}", env=ENV, budget=30)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(given, workers=1, on_progress=interrupt_after(1))
    summary = tuner.resume("s", workers=1)
    runs = tuner.runs("s")
    assert all((run["status"] == "ok") == (run["x"] <= 5) for run in runs)
    assert summary.settings["env"] == {"LICENCE": "***", "OMP_NUM_THREADS": "***"}
    failed = next(run["run"] for run in runs if run["status"] != "ok")
    shown = [repr(summary), tuner.report("s"), repr(study(function="f.py:solve", env=ENV))]
    shown += (tuner.export("s", format=format) for format in ("json", "csv", "args"))
    tuner.export("s", tmp_path / "optuna.db", format="optuna")
    shown.append((tmp_path / "optuna.db").read_text("latin-1"))
    for command in (["show", "s"], ["show", "s", "--json"], ["list", "--json"]):
        shown += tune(capsys, *command)[1:]
    with serving() as server:
        for path in (API, "/", "/studies/s?part=figures", f"/studies/s/runs/{failed}"):
            shown.append(server.get(path).raise_for_status().text)
    assert "1 of 12 keys refused: ***" in shown[-1]
    assert [text for text in shown if SECRET in text] == []


@pytest.mark.parametrize(
    "target",
    [{"function": "f.py:solve"}, {"command": "sh s.sh 7 {x}"}],
    ids=["function", "command"],
)
def test_the_error_of_a_failed_study_has_no_value(study, target):
    with pytest.raises(tuner.StudyError, match=r"\*\*\*") as raised:
        tuner.tune(study(**target, env=ENV), workers=1)
    assert SECRET not in f"{raised.value} {tuner.show('s')} {tuner.runs('s')}"


def test_the_error_of_a_function_that_cannot_load_has_no_value(study, tmp_path):
    refusal = "if key := os.environ.get('LICENCE'): raise OSError(key)"
    (tmp_path / "f.py").write_text(FUNCTION + refusal)
    with pytest.raises(tuner.InputError, match=r"OSError: \*\*\*") as raised:
        tuner.check(study(function="f.py:solve", env=ENV))
    assert SECRET not in repr(raised.value)


@pytest.mark.parametrize("env", [f"KEY={SECRET}", {"KEY": [SECRET]}])
def test_a_mistake_in_env_is_not_quoted(study, env):
    with pytest.raises(tuner.InputError, match="must be") as raised:
        study(command="solver {x}", env=env)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    ("env", "text", "masked"),
    [
        ({"N": 1}, "env N=1 MIN=1 run 1: N=12, cost 1.1", "env N=*** MIN=1 run 1: N=12, cost 1.1"),
        ({"N": "true"}, "{'N': 'true'} is true", "{'N': '***'} is true"),
        ({"N": 100000}, "100000, 1000000, 0.100000", "***, 1000000, 0.100000"),
        ({"DB_PASSWORD": "ab12"}, "wrong password ab12", "wrong password ***"),
        ({"S": "{seed}"}, "env S=1234567 solver", "env S=1234567 solver"),
        ({"U": "me:hunter2@host/{seed}"}, "no me:hunter2@host/7", "no ***7"),
        ({"K": "first line\nsecond line"}, "1: first line\n2: second line", "1: ***\n2: ***"),
        ({"K": SECRET}, f"{SECRET[5:]} is refused", "*** is refused"),
        ({"K": SECRET}, quoted("x" * 66 + SECRET), "'" + "x" * 66 + "***..."),
        ({"K": "/opt/solver/lib"}, "in /opt/solver/bin", "in /opt/solver/bin"),
    ],
)
def test_a_value_is_masked_and_other_text_is_not(env, text, masked):
    assert Mask(env).text(text) == masked


@given(st.text("abc'\"\\ é$.*", min_size=4).map("<{}>".format))
def test_a_value_is_masked_however_it_is_quoted(value):
    mask = Mask({"K": value})
    for spelling in (str, repr, json.dumps, shlex.quote):
        assert mask.text(f"read {spelling(value)}.").translate({34: "", 39: ""}) == "read ***."


def test_masking_changes_neither_a_messages_kind_nor_the_stored_settings():
    assert isinstance(Mask(ENV).text(Caveat(SECRET)), Caveat)
    settings = {"env": dict(ENV), "command": ["solver", SECRET], "evaluator": None}
    assert masked_settings(StoredSettings(settings))["command"] == ["solver", "***"]
    assert (settings["env"], settings["command"][1]) == (ENV, SECRET)
