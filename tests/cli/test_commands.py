import json
import os
import subprocess
import sys

import openpyxl
import pytest

import tuner
from tests.support import BOWL_FILE, start_tune, tune

SETS = ["--instances", "train/cat1/*-00[1-3]*", "--test-instances", "test/cat1/*-00[1-5]*"]
SMALL = [*SETS, "--evals", 300, "--workers", 1]


def rtv(sequence):
    total = 0
    for name in set(sequence):
        places = [place for place, other in enumerate(sequence) if other == name]
        ends = [*places[1:], places[0] + len(sequence)]
        ideal = len(sequence) / len(places)
        total += sum((end - start - ideal) ** 2 for start, end in zip(places, ends, strict=True))
    return total


@pytest.fixture
def instance(tmp_path):
    path = tmp_path / "demands.csv"
    path.write_text("Plan for May\n\nDemand;Name\n9;NA\n7;007\n5;=1+1\n3;Café\n", encoding="utf-16")
    return path


def test_the_main_job_from_tuning_to_solving(capsys, tmp_path, instance):
    status, out, err = tune(capsys, "--algo", "pso", "--method", "calibra+nm", *SMALL, "--json")
    summary = json.loads(out)
    assert (status, summary["state"], summary["failed_runs"]) == (0, "finished", 0)
    assert [(p["method"], p["runs"]) for p in summary["phases"]] == [("calibra", 123), ("nm", 123)]
    assert summary["best"]["train"] <= summary["default"]["train"]
    assert summary["default"]["params"] == {
        "size": 13,
        "omega": 0.75,
        "c1": 0.13,
        "c2": 0.75,
        "k": 8.7,
    }
    assert "pso-calibra+nm: nm" in err
    assert not {"\r", "\x1b"} & set(err)

    name = summary["study"]
    for command in ("show", "resume"):
        assert json.loads(tune(capsys, command, name, "--json")[1]) == summary
    assert json.loads(tune(capsys, "list", "--json")[1]) == [summary]
    assert name in tune(capsys, "list")[1]
    assert "95% interval" in tune(capsys, "show", name)[1]
    table = tune(capsys, "export", name, "--format", "csv")[1]
    assert len(table.splitlines()) == 1 + 246 + summary["test_runs"]

    results, side = [], {"winner": "best", "default": "default"}[summary["recommendation"]["use"]]
    for extension in ("json", "toml", "yaml"):
        file = tmp_path / f"tuned.{extension}"
        assert tune(capsys, "export", name, "-o", file)[0] == 0
        results.append(json.loads(tune(capsys, "solve", "--params", file, instance, "--json")[1]))
        assert results[-1]["params"] == summary[side]["params"]
    assert results[0]["solution"] == results[1]["solution"] == results[2]["solution"]
    status, _, err = tune(capsys, "solve", "--algo", "sa", "--params", file, instance)
    assert (status, "are for dpso-poi-dyn, not sa-n1" in err) == (2, True)


def test_solve_prints_and_writes_a_true_sequence(capsys, tmp_path, instance):
    output = tmp_path / "plan.xlsx"
    result = json.loads(tune(capsys, "solve", "--algo", "sa", instance, "--json", "-o", output)[1])
    sequence = result["solution"]
    assert [sequence.count(name) for name in ("NA", "007", "=1+1", "Café")] == [9, 7, 5, 3]
    assert result["cost"] == pytest.approx(rtv(sequence))
    assert result["lower_bound"] == pytest.approx(158 / 35)
    cells = [row[1] for row in openpyxl.load_workbook(output).active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in sequence]
    assert tune(capsys, "solve", "--algo", "sa", instance)[1].startswith(" ".join(sequence))


def test_a_hand_written_parameter_file_may_leave_the_tuned_range(capsys, tmp_path, instance):
    file = tmp_path / "mine.yaml"
    file.write_text("size: 200\nomega: 0.853\n")
    arguments = ["solve", "--algo", "pso", "--params", file, instance, "--json"]
    params = json.loads(tune(capsys, *arguments)[1])["params"]
    assert (params["size"], params["omega"], params["c1"]) == (200, 0.853, 0.13)
    file.write_text("size: 20\nomega: 1.5\n")
    assert f"{file}, line 2: parameter 'omega': 1.5 is outside" in tune(capsys, *arguments)[2]


def test_algos_lists_ranges_and_defaults(capsys):
    solvers = {solver["name"]: solver for solver in json.loads(tune(capsys, "algos", "--json")[1])}
    assert {"dpso-poi-dyn", "sa-n1", "ms-sa-n1"} <= solvers.keys()
    size = solvers["dpso-poi-dyn"]["parameters"][0]
    assert (size["name"], size["low"], size["high"], size["default"]) == ("size", 1, 100, 13)
    assert "1 to 100" in tune(capsys, "algos")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "say what to do"),
        ("lsit", "Did you mean 'list'"),
        ("--algo pos", "Did you mean 'pso'"),
        ("--algo pso --problem rtpv", "Did you mean 'rtvp'"),
        ("--algo pso --method calibar+nm", "Did you mean 'calibra'"),
        ("--algo pso --budgte 5", "Did you mean '--budget'"),
        ("--algo pso --budget lots", "'lots' is not a whole number"),
        ("--algo pso --method calibra --budget 100", "needs at least 2460"),
        ("--algo pso --workers 0", "workers must be a whole number from 1"),
        ("--algo pso --time-limit nan", "time_limit must be a number above 0"),
        ("--config nowhere.toml", "nowhere.toml"),
        ("show nothing", "unknown study 'nothing'"),
        ("export x --format jsno", "Did you mean 'json'"),
        ("solve nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_mistake_exits_with_2_and_stores_nothing(capsys, storage, arguments, message):
    status, out, err = tune(capsys, *arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert not storage.exists()


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "tuner", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "sqlalchemy", "scipy", "optuna", "rich"}


def test_every_public_name_loads():
    assert [getattr(tuner, name).__name__ for name in tuner.__all__] == tuner.__all__


def test_a_terminal_gets_a_bar_with_the_phase_best_and_time_left(tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    (file := tmp_path / "study.toml").write_text(BOWL_FILE)
    arguments = ["--config", file, "--method", "random", "--budget", 45, "--workers", 1]
    with start_tune(*arguments, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as reader:
            try:
                while chunk := reader.read(4096):
                    shown += chunk
            except OSError:  # Linux's way to say that the other end is closed
                pass
    assert process.returncode == 0
    assert all(part in shown.decode() for part in ("random ", "━", "best ", " left"))
