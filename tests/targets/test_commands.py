"""Building a command, and reading what it prints."""

import json
import shlex

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import runs_of, tune
from tuner.records import Status
from tuner.targets import Template, read_output

X = [tuner.Real("x", 0, 1, default=0.5)]
TIMED = {"runtime": True, "time_limit": 10}
LAST_LINE = {}
PATTERN = {"cost_pattern": r"^Best: (\S+)$"}
KEY = {"cost_key": "result.cost"}
IRACE = {"protocol": "irace"}
WRAPPER = {"protocol": "aclib"}
TIMED_WRAPPER = WRAPPER | TIMED
RESULT = "Result of this algorithm run: "


def read(reader, *chunks):
    return read_output((c.encode() if isinstance(c, str) else c for c in chunks), 9.0, **reader)


@pytest.mark.parametrize(
    ("reader", "text", "expected"),
    [
        (LAST_LINE, "step 1\r\n-1.5e3\r\n\r\n", ("ok", -1500, 9)),
        (LAST_LINE, "10%\r50%\r\x1b[1m0\x1b[0m", ("ok", 0, 9)),
        (LAST_LINE, "12\nbye", ("unreadable", None, 9)),
        (LAST_LINE, "1,5", ("unreadable", None, 9)),
        (LAST_LINE, "", ("unreadable", None, 9)),
        (PATTERN, "Best: 9\nBest: 7\nbye 3\n", ("ok", 7, 9)),
        (PATTERN, "Best: -nan\n", ("nan", None, 9)),
        (KEY, 'log\n{\n  "result": {"cost": 4}\n}\n{"other": 1}\n{broken', ("ok", 4, 9)),
        (KEY, '{"result": {"cost": null}}', ("unreadable", None, 9)),
        (KEY, '{"result": {"cost": 1e999}}', ("infinite", None, 9)),
        ({"cost_key": "cpu", **TIMED}, '{"cpu": 0.25}', ("ok", None, 0.25)),
        (IRACE, " 12\n0.5\n", ("ok", 12, 0.5)),
        (IRACE, "Inf 0", ("infinite", None, 0)),
        (IRACE, "1 2 3", ("unreadable", None, 9)),
        (IRACE, "1 -2", ("unreadable", None, 0)),
        (WRAPPER, "Result for ParamILS: SAT, 0.2, 0, 17, 5, a, b\nbye", ("ok", 17, 0.2)),
        (WRAPPER, RESULT + "TIMEOUT, 5, 0, 17, 5", ("ok", 17, 5)),
        (TIMED_WRAPPER, RESULT + "TIMEOUT, 5, 0, 17, 5", ("timeout", None, 5)),
        (WRAPPER, RESULT + "CRASHED, 0.1, 0, 0, 5", ("crash", None, 0.1)),
        (
            WRAPPER,
            RESULT + '{"status": "SUCCESS", "cost": 3}\n' + RESULT + "SAT, 1, 0, 8, 5",
            ("ok", 3, 9),
        ),
    ],
)
def test_reading(reader, text, expected):
    assert read(reader, text)[:3] == expected


def test_a_result_is_found_before_and_after_a_great_deal_of_output():
    noise = ["noise\n" * 100_000] * 40
    assert read(PATTERN, "Best: 7\n", *noise).cost == 7
    assert read(LAST_LINE, *["9" * 2**20] * 20, "\n", "1", "2\n").cost == 12


pieces = st.sampled_from([RESULT, "Best: ", '{"result": ', '{"cost": ', "}", "SAT", ",", "1", "\n"])


@given(
    st.sampled_from([LAST_LINE, PATTERN, KEY, IRACE, WRAPPER, TIMED_WRAPPER]),
    st.lists(pieces | st.binary(max_size=5), max_size=12),
)
def test_any_output_gives_a_finite_cost_or_a_reason(reader, chunks):
    outcome = read(reader, *chunks)
    assert outcome.message
    assert (outcome.cost is not None) == (outcome.status is Status.OK and "runtime" not in reader)


def test_filling_a_template():
    words = [
        "run",
        "--in={instance}",
        "--depth",
        "{depth}",
        "-q",
        "{params}",
        "{{seed}}",
        "${HOME}",
        "{seed}",
    ]
    template = Template(words, {"depth": "", "a": "--a ", "b": "-b=", "c": ""}, split_values=False)
    facts = {"instance": "my {seed}.txt", "seed": "7"}
    start, end = ["run", "--in=my {seed}.txt"], ["{seed}", "${HOME}", "7"]
    filled = template.fill({"depth": 3, "a": "x y", "b": 1e-5, "c": "--fast"}, facts, ())
    assert filled == [*start, "--depth", "3", "-q", "--a", "x y", "-b=0.00001", "--fast", *end]
    assert template.fill({"c": ""}, facts, ()) == [*start, "-q", *end]


def test_awkward_paths_and_values_arrive_as_they_are(tmp_path):
    folder = tmp_path / "mes données {set}"
    folder.mkdir()
    instance, program = folder / "día 1; $(touch x).txt", folder / "le solveur"
    instance.write_text("41")
    program.write_text('#!/bin/sh\ntest "$3" = \'a "b" `c` *\' && cat "$1"\n')
    program.chmod(0o755)
    study = tuner.Study(
        command="'le solveur' {instance} {params}",
        directory=folder,
        instances="*.txt",
        parameters=[tuner.Categorical("v", ['a "b" `c` *', "other"], default='a "b" `c` *')],
    )
    result = tuner.check(study)
    assert result.cost == 41
    assert shlex.split(result.command) == ["./le solveur", str(instance), "--v", 'a "b" `c` *']
    assert sorted(folder.iterdir()) == [instance, program]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "no-such-solver {params}"}, "nor on the PATH"),
        ({"command": "./plain {params}"}, "chmod \\+x"),
        ({"command": "./windows {params}"}, "Windows line endings"),
        ({"command": "echo {params} | tail"}, "no shell runs it"),
        ({"command": "echo {parms}"}, "Did you mean 'params'"),
        ({"command": "echo {seed}"}, "never receives parameter 'x'"),
        ({"command": "echo {x}", "instances": [1]}, "never receives the instance"),
        ({"command": "echo {x} {time_limit}"}, "time_limit is not set"),
        ({"command": "echo {x}", "cost_pattern": "("}, "no regular expression"),
        ({"function": "missing.py:f"}, "does not exist"),
        ({"function": "broken.py:f"}, "failed at its line 2: ZeroDivisionError"),
        ({"function": "fine.py:slove"}, "Did you mean 'solve'"),
        ({"function": "fine.py:solve"}, r"takes \(params\), but is given"),
    ],
)
def test_a_target_that_cannot_work_is_refused_and_leaves_no_study(tmp_path, settings, message):
    (tmp_path / "plain").write_text("#!/bin/sh\n")
    (tmp_path / "windows").write_bytes(b"#!/bin/sh\r\n")
    (tmp_path / "windows").chmod(0o755)
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    (tmp_path / "fine.py").write_text("def solve(params): pass\n")
    with pytest.raises(tuner.InputError, match=message):
        tuner.tune(tuner.Study(**settings, directory=tmp_path, parameters=X))
    assert tuner.list_studies() == []


def test_a_mistake_in_the_evaluator_is_found_at_its_own_line(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        'protocol = "irace"\ncommand = "echo"\nevaluator = "echo {sed}"\ninstances = [1]\n'
        "[parameters]\nx = [1, 2]"
    )
    with pytest.raises(tuner.InputError, match="line 3: unknown placeholder 'sed'"):
        tuner.check(tuner.load_study(file))


def test_a_wrapper_can_abort_the_study_and_its_run_is_made_again(tmp_path):
    flag = tmp_path / "licence-expired"
    flag.touch()
    script = f'test -e {flag} && status=ABORT || status=SAT; echo "{RESULT}$status, 1, 0, $7, 1"'
    study = tuner.Study(
        command=["sh", "-c", script, "wrapper"],
        protocol="paramils",
        instances=[1],
        parameters=X,
        name="w",
        budget=20,
    )
    with pytest.raises(tuner.StudyError, match="the wrapper asked to stop"):
        tuner.tune(study)
    flag.unlink()
    assert tuner.resume("w").failed_runs == 0
    assert all(run["cost"] == run["x"] for run in runs_of("w"))


def test_check_shows_the_command_what_was_read_and_the_plan(capsys, tmp_path, storage):
    file = tmp_path / "study.toml"
    file.write_text(
        'command = "echo Best: {x}"\ncost_pattern = "Best: (.*)"\nmethod = "calibra"\n'
        '[parameters]\nx = { type = "real", low = 0, high = 1, default = 0.3 }'
    )
    status, out, _ = tune(capsys, "check", "--config", file, "--budget", 50)
    assert status == 0
    assert all(part in out for part in ("echo Best: 0.3", "read '0.3'", "50 runs", "at least 11"))
    counts = json.loads(tune(capsys, "check", "--space", file, "--json")[1])
    assert counts == {"parameters": 1, "conditional": 0, "forbidden": 0}
    file.write_text(file.read_text().replace("echo Best:", "echo Worst:"))
    status, out, _ = tune(capsys, "check", "--config", file, "--json")
    assert (status, json.loads(out)["status"]) == (1, "unreadable")
    assert not storage.exists()


def test_init_writes_a_file_that_works_and_never_overwrites(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert tune(capsys, "init")[0] == 0
    assert tune(capsys, "check", "--config", "study.toml")[0] == 0
    assert tune(capsys, "init")[0] == 2

    # Its comments are true: switch it to the function and parameters that they suggest.
    (tmp_path / "solver.py").write_text(
        "def solve(params, instance, seed): return params['tenure']"
    )
    text = (tmp_path / "study.toml").read_text().replace("\nalgo =", "\n# algo =")
    for key in ("function", "forbidden", "rate", "mode", "tenure", "effort", "retries", "seed"):
        text = text.replace(f"# {key} = ", f"{key} = ")
    (tmp_path / "study.toml").write_text(f"instances = [1, 2, 3, 4]\n{text}")
    assert json.loads(tune(capsys, "check", "--config", "study.toml", "--json")[1])["cost"] == 7


def test_the_run_time_of_a_command_can_be_the_cost():
    study = tuner.Study(
        command="sleep {pause}",
        parameters=[tuner.Categorical("pause", [0.05, 100], default=0.05)],
        runtime=True,
        time_limit=3,
        method="random",
        budget=2,
        name="timed",
    )
    assert tuner.tune(study).best.params == {"pause": 0.05}
    first, second = runs_of("timed")
    assert float(first["cost"]) == float(first["seconds"]) > 0.05
    assert second["status"] in ("capped", "timeout")
