"""What new users get wrong: each slip harms nothing, and the answer says what to do."""

import json
import shutil

import openpyxl
import pytest

import tuner
from tests.support import ROOT, runs_of, tune

FILES = {
    "rtvp": "name,demand\nA,3\nB,2\n",
    "release-times": "Job,Processing time,Release date\na,3,0\nb,2,1\n",
    "flowtime-tardy": "name,processing,due\na,3,4\nb,2,1\n",
    "changeovers": '{"machines": 2, "products": {"van": ["a", "b"], "truck": ["b", "c"]}}',
}
STUDY = """
function = "solver.py:solve"
instances = "a.txt"
method = "random"
budget = 4
[parameters]
x = { type = "real", low = 0, high = 1 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    solver = "def solve(params, instance, seed):\n    return 1\n"
    for name, text in (FILES | {"study.toml": STUDY, "solver.py": solver, "a.txt": "1"}).items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        *((f"solve {name}", f"give --problem {name}") for name in list(FILES)[1:]),
        *((f"solve --problem changeovers {n}", f"give --problem {n}") for n in list(FILES)[:3]),
        ("solve --minimize stops changeovers", "Give --problem changeovers"),
        ("solve --problem mrtp --algo ts --params tuned rtvp", "tune --algo ts --problem mrtp"),
        ("--problem changeovers --algo sa", "Give --minimize moves"),
        ("compare sa:tunde best", "sa:tuned"),
        ("study.toml", "put --config"),
        ("list --storage backups/", "is a folder"),
    ],
)
def test_the_advice(capsys, command, advice):
    status, out, err = tune(capsys, *command.split())
    assert (status, out, advice in err) == (2, "", True), err


def test_a_faulty_file_is_not_blamed_on_its_problem(capsys, folder):
    (folder / "bad").write_text("name,demand\nA,3\nB,two\n")
    status, _, err = tune(capsys, "solve", "bad")
    assert (status, "line 3" in err, "--problem" in err) == (2, True, False)


def test_parameters_for_another_problem_are_named_as_such(folder):
    (folder / "p.json").write_text('{"problem": "release-times", "algo": "rbs", "params": {}}')
    with pytest.raises(tuner.InputError, match="for the problem release-times, not rtvp"):
        tuner.solve("rtvp", problem="rtvp", params="p.json")


def test_compare_finds_the_problem_that_has_all_its_solvers():
    contest = tuner.compare(["best", "srpt"], instances="release-times", time_limit=0.01, workers=1)
    assert [score.cost for score in contest.classes[0].scores] == [8, 8]


def test_outputs_never_replace_what_the_study_was_made_from(capsys, folder):
    assert tune(capsys, "--config", "study.toml", "--workers", 1)[0] == 0
    for command, file in (("export", "study.toml"), ("report", "solver.py"), ("export", "a.txt")):
        before = (folder / file).read_text()
        status, _, err = tune(capsys, command, "study", "-o", file)
        assert (status, "made from this file" in err) == (2, True)
        assert (folder / file).read_text() == before
    for file in ("runs.xlsx", "runs.tsv", "runs.tsv"):
        assert tune(capsys, "export", "study", "-o", file)[0] == 0
    rows = list(openpyxl.load_workbook("runs.xlsx").active.values)
    assert [row[12] for row in rows] == ["x", *(float(run["x"]) for run in runs_of("study"))]
    assert (folder / "runs.tsv").read_text().startswith("run\tphase\t")


def test_nor_the_files_that_a_scenario_names(folder):
    shutil.copytree(ROOT / "studies/irace", folder, dirs_exist_ok=True)
    study = tuner.load_scenario("scenario.txt", method="random", budget=20, test_instances=[])
    name = tuner.tune(study, workers=1).study
    for file in ("scenario.txt", "parameters.txt", "train.txt", "target-runner"):
        with pytest.raises(tuner.InputError, match="made from this file"):
            tuner.export(name, file)
    assert tuner.export(name, "a.txt") == (folder / "a.txt").read_text()


def test_a_copied_folder_runs_its_own_code_and_a_copied_database_the_old(folder, tmp_path):
    tuner.tune(tuner.load_study("study.toml"), storage="studies/s.db", workers=1)
    shutil.copytree(folder, tmp_path / "copy")
    shutil.copytree(folder / "studies", tmp_path / "backup" / "studies")
    (tmp_path / "copy" / "solver.py").write_text("solve = lambda params, instance, seed: 2\n")
    copy, backup = (tmp_path / name / "studies" / "s.db" for name in ("copy", "backup"))
    with pytest.warns(UserWarning, match=r"files in .*copy, beside"):
        tuner.resume("study", budget=6, storage=copy, workers=1, accept_change=True)
    tuner.resume("study", budget=6, storage=backup, workers=1)
    assert [run["cost"] for run in runs_of("study", storage=copy)] == ["1.0"] * 4 + ["2.0"] * 2
    assert [run["cost"] for run in runs_of("study", storage=backup)] == ["1.0"] * 6


def test_products_keep_their_names(capsys, folder):
    flags = ["solve", "--problem", "changeovers", "changeovers"]
    assert tune(capsys, *flags, "-o", "s.csv")[1].startswith("van:    a  b\ntruck:  c  b\n")
    assert (folder / "s.csv").read_text().splitlines()[1:] == ["van,a,b", "truck,c,b"]
    assert json.loads(tune(capsys, *flags, "--json")[1])["solution"] == [["a", "b"], ["c", "b"]]


def test_check_says_that_there_are_no_instances(capsys, folder):
    (folder / "study.toml").write_text(STUDY.replace("instances", "# instances"))
    assert "none are given" in tune(capsys, "check", "--config", "study.toml")[1]
