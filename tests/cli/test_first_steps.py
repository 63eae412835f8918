"""`tune init` for one's own solver, and what `tune check` advises when its run fails."""

import re
import shutil
import tomllib

import pytest

import tuner
from tests.support import ROOT, tune
from tuner.engine import prepare


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "instances").mkdir()
    for number in range(4):
        (tmp_path / f"instances/{number}.txt").write_text("1")


def initialised(capsys, *arguments, file="study.toml"):
    assert tune(capsys, "init", file, *arguments)[0] == 0
    return prepare(tuner.load_study(file))


@pytest.mark.parametrize(
    ("given", "command", "default"),
    [
        ("solve {instance} {params}", "solve {instance} {params}", {"rate": 0.5}),
        ("solve {instance} -a {alpha} '\"é\\'", None, {"alpha": 0.5}),
        ("solve -n {instance.n} -t {time_limit} {a.b}", None, {"a.b": 0.5}),
        (
            "solve -rinc=2.5 -first=-8 --p 0.1 --seed 3 --threads 2 -q 'a b' instances/0.txt",
            "solve {params} --seed {seed} --threads 2 -q 'a b' {instance}",
            {"rinc": 2.5, "first": -8, "p": 0.1},
        ),
    ],
)
def test_a_file_fits_a_command(capsys, given, command, default):
    setup = initialised(capsys, "--command", given)
    assert (setup.study.command, dict(setup.default)) == (command or given, default)
    assert (setup.instances.training, setup.instances.test) == (3, 1)


@pytest.mark.slow
def test_the_first_run_is_the_command_that_was_given(capsys, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    initialised(
        capsys, "--command", "echo -a=2 -b=0.5 --c 7 instances/0.txt", file="elsewhere/s.toml"
    )
    words = tuner.check(tuner.load_study("elsewhere/s.toml")).output
    assert re.fullmatch(rf"-a=2 -b=0.5 --c 7 {tmp_path}/instances/\d.txt", words)


def test_a_file_fits_a_function_which_is_not_run(capsys, tmp_path):
    (tmp_path / "solver.py").write_text(
        "raise SystemExit\ndef solve(seed, config, time_limit):\n"
        "    return config['rate'] + config.get('size', 20) + config.get('fast', True) + seed['a']"
    )
    setup = initialised(capsys, "--function", "solver.py:solve")
    assert dict(setup.default) == {"rate": 0.5, "size": 20, "fast": True}
    assert setup.study.time_limit == 10


def test_a_function_whose_file_is_missing_is_reported(capsys):
    status, _, error = tune(capsys, "init", "--function", "missing.py:solve")
    assert (status, "there is no file missing.py" in error) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--function", "solver.py"], "should look like"),
        (["--function", "solver.py:slove"], "Did you mean 'solve'"),
        (["--command", "a | b"], "no shell"),
        (["--command", "a", "--algo", "sa"], "Keep one"),
    ],
)
def test_a_bad_target_writes_no_file(capsys, tmp_path, arguments, message):
    (tmp_path / "solver.py").write_text("def solve(params): pass")
    status, _, error = tune(capsys, "init", *arguments)
    assert (status, message in error, (tmp_path / "study.toml").exists()) == (2, True, False)


def follow_advice(settings):
    """Set what each check advises until one succeeds. Returns the settings that were added."""
    added = {}
    while not (result := tuner.check(tuner.Study(**settings | added))).ok:
        if "switch_on and switch_off" in result.advice and "switch =" not in result.advice:
            advised = {"switch_on": "-{name}", "switch_off": "-no-{name}"}
        else:
            advised = tomllib.loads(re.search(r"set (\w+ = .*?)(\. If| or \"|$)", result.advice)[1])
        assert not advised.items() <= added.items(), result.advice
        added |= advised
    return added, result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "key"),
    [
        ("echo 5; exit 3", "ok_exit_codes"),
        ("echo 'Best objective: 5'; echo done", "cost_pattern"),
        ("""echo '{"nodes": 9, "result": {"obj": 5}}'""", "cost_key"),
        ("echo 5 > answer.txt; echo done", "result_file"),
    ],
)
def test_the_advice_mends_the_run(script, key):
    parameters = [tuner.Real("x", 0, 1)]
    added, result = follow_advice(
        {"command": ["sh", "-c", script, "{x}"], "parameters": parameters}
    )
    assert ([*added], result.cost) == ([key], 5)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("minisat"), reason="needs minisat")
def test_the_advice_alone_leads_to_a_working_minisat():
    study = tuner.load_study(ROOT / "studies/minisat/study.toml")
    kept = ("command", "parameters", "instances", "directory", "runtime")
    added, _ = follow_advice({key: getattr(study, key) for key in kept} | {"time_limit": 60})
    assert added.pop("ok_exit_codes") == [0, 10, 20]
    assert added == {key: getattr(study, key) for key in ("switch", "switch_on", "switch_off")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "lines", "advice"),
    [
        ("echo 'GRB_HOME is not set' >&2; exit 1", "", "[env]"),
        ("sleep 99", 'time_limit = "50ms"', "through {time_limit}"),
        ("cat instances/1.txt", 'result_file = "out"', "or pass it {result_file}"),
        ("sleep 99", 'timeout = "50ms"', "Raise timeout"),
        ("echo 5", 'tie_break = "nodes"\nmeasures = { nodes = "n=(.*)" }', "Report that measure"),
        ("echo done", 'tie_break = "nodes"\nmeasures = { nodes = "n=(.*)" }', "Set cost_pattern"),
        ("echo 'Error: bad input' >&2; exit 1", "", "ended with exit status 1\n"),
    ],
)
def test_the_command_prints_its_advice(capsys, tmp_path, script, lines, advice):
    text = f'command = ["sh", "-c", "{script}", "{{x}}"]\n{lines}\n[parameters]\nx = [1, 2]'
    (tmp_path / "s.toml").write_text(text)
    status, _, error = tune(capsys, "check", "--config", "s.toml")
    assert (status, advice in error, "ok_exit_codes" in error) == (1, True, False)
