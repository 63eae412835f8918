import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import pytest

import tuner
from tests.comparisons import TUNING, store_comparison
from tests.support import toy_study, tune

UNFAIR = {"sa": {"tuning": TUNING | {"runs": 100}, "tuned_on": [1]}}
AWKWARD = [
    *("a_b%c&d", "[x]", "back\\slash{#$^~", "отжиг", "退火 αβ é ą", "long_name" * 12),
    *('*a--b<|>"\n\n\x07', "W" * 30, "ig:local_search=false", "-1"),
]
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex"
)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def paper():
    curve = {"cost": 1, "curve": [[1, 5], [9, 1]], "measures": {"entrant": 3}}
    costs = {"ig": [[curve, 2], [3, 4]], "sa": [[2, None], [5, 6]]}
    return store_comparison(costs, entrants=UNFAIR, evals=9, time_limit=2)


def compiled(file):
    """The text of its pages. Nothing may stick out of one."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", file]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout
    pdf = Path(file).with_suffix(".pdf")
    return subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True)


@pytest.mark.parametrize("ending", ["tex", "json", "csv"])
def test_every_export_states_what_is_unfair(paper, ending, capsys):
    status, _, error = tune(capsys, "export", paper, "-o", f"out.{ending}")
    text = Path(f"out.{ending}").read_text()
    assert status == 0
    for words in ("The tuning budgets are unequal", "sa was tuned on 1 of the instances (i1)"):
        assert words in error
        assert ending == "csv" or words in text
    if ending == "json":
        assert json.loads(text)["instances"][1]["tuned_on_by"] == ["sa"]


@pytest.mark.filterwarnings("ignore:.*tun")
def test_the_rows_of_a_comparison(paper):
    columns = ("entrant", "instance", "cost", "tuning_runs", "tuned_on_instance")
    rows = tuner.runs(paper)
    assert (len(rows), rows[0]["measures.entrant"]) == (8, 3)
    assert [[row[name] for name in columns] for row in rows[3:7]] == [
        ["ig", "i1", 4, 300, False],
        ["sa", "i0", 2, 100, False],
        ["sa", "i0", None, 100, False],
        ["sa", "i1", 5, 100, True],
    ]
    points = csv.DictReader(io.StringIO(tuner.export(paper, format="curves")))
    assert [(row["entrant"], row["effort"]) for row in points] == [("ig", "1"), ("ig", "9")]


@pytest.mark.filterwarnings("ignore:.*tun")
def test_the_paragraph_gives_the_setup(paper):
    setup = json.loads(tuner.export(paper))["setup"]
    facts = ("Python 3.12.1", "Acme 9", "9 evaluations or 2 s", "2 seeds", "seed 1", "300 runs")
    assert [fact for fact in facts if fact not in setup] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": "toml"}, "is a comparison, which has no toml. Use json, csv, curves, tex"),
        ({"format": "csv", "trial": 1}, "has entrants, and no trials"),
        ({"format": "tex", "figure": "gaps"}, "holds no figure"),
        ({"format": "pdf"}, "cannot be printed"),
        ({"at": 3}, "Leave the instance out"),
    ],
)
def test_mistakes_are_explained(paper, options, words):
    with pytest.raises(tuner.InputError, match=words):
        tuner.export(paper, **options)


@needs_latex
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*tun")
@pytest.mark.parametrize(
    ("names", "count"), [(AWKWARD, 12), ([f"solver_{k}" for k in range(10)], 500)]
)
def test_tables_compile_alone_and_in_a_document(names, count):
    costs = {
        name: [[-1e4 * i - k, None if i == k == 1 else -1e4 * i] for i in range(count)]
        for k, name in enumerate(names)
    }
    instances = [
        {"name": f"{names[i % 10]} no{i}.", "group_name": names[i % 3]} for i in range(count)
    ]
    entrants = {names[5]: UNFAIR["sa"]}
    tuner.export(store_comparison(costs, instances=instances, entrants=entrants), "table.tex")
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        r"\input{table}\clearpage The end.\end{document}"
    )
    alone, within = compiled("table.tex"), compiled("paper.tex")
    assert "The end." in within
    assert "Table 4" in alone
    assert [i for i in range(count) if alone.count(f"no{i}.") < 2] == []
    assert ("[U+9000]" in alone and "%c&d" in alone) or names != AWKWARD


@needs_latex
@pytest.mark.slow
def test_a_studys_table_fits_its_pages_however_many_and_long_its_parameters():
    space = [tuner.Real(f"knob{n}", 0, 1, default=1) for n in range(80)]
    choices = [f"a_long_choice_{n}" for n in range(20)]
    space.append(tuner.Categorical("x", choices, default=choices[0]))
    tuner.export(tuner.tune(toy_study("flat", parameters=space, budget=8), workers=1), "table.tex")
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    text = compiled("paper.tex")
    assert {f"knob{n}" for n in range(80)} <= set(text.split())
    assert "Mean cost" in text


def bowl(params, instance, seed):
    return (params["in_test"] - 3) ** 2 + instance


@pytest.mark.slow
def test_a_studys_rows_name_their_test_and_role_and_still_warm_start():
    space = [tuner.Integer("in_test", 0, 6, default=0)]
    options = {"instances": [1, 2], "test_instances": [3, 4], "method": "random", "budget": 20}
    options |= {"function": bowl, "parameters": space}
    study = tuner.tune(tuner.Study(**options), workers=1)
    for instance in (5, 6):
        tuner.test(study, study=tuner.Study(**options), instances=[instance], workers=1)
    rows = tuner.runs(study)
    assert {(row["phase"], row["in_test"]) for row in rows} == {
        *(("random", None), ("test", "test phase")),
        *(("later test", "later test 1"), ("later test", "later test 2")),
    }
    for column, trial in (("is_winner", study.best), ("is_default", study.default)):
        assert {row["trial"] for row in rows if row[column]} == {trial.trial}
    tuner.export(study, "runs.csv")
    again = tuner.tune(tuner.Study(**options, warm_start="runs.csv"), workers=1)
    assert again.sources[0].runs == study.runs
    assert r"in\_test & 0 to 6" in tuner.export(study, "table.tex")
    with pytest.raises(tuner.InputError, match="is a study, which has no pdf"):
        tuner.export(study, "figures.pdf")
