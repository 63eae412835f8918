"""The reference pages and the docstrings agree with the code: nothing is missing or stale."""

import doctest
import inspect
import json
import re

import pytest

import tuner
from scripts import write_reference as reference
from tests.cli.reading import spelled
from tests.support import BOWL_FILE, ROOT, tune
from tuner import cli
from tuner.analysis import RunTable, judge
from tuner.api import FORMATS
from tuner.cli import COMMANDS
from tuner.errors import InputError
from tuner.space import FUNCTIONS, VALUE_FUNCTIONS
from tuner.study import SETTINGS, without_unit

PAGES = {page.stem: page.read_text(encoding="utf-8") for page in reference.PAGES}


def rows(page, heading):
    """The cells of each row, in all the page's tables whose header starts with `heading`."""
    tables = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", PAGES[page], re.M)
    lines = "".join(tables).splitlines()
    assert lines
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def code(text):
    return re.findall("`([^`]+)`", text)


def column(page, heading, place=0):
    return [word for row in rows(page, heading) for word in code(row[place])]


def example_of(name):
    return reference.sections(getattr(tuner, name)).get("Example", "")


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "<!-- generated" in text])
def test_the_generated_parts_are_up_to_date(page):
    assert PAGES[page] == reference.up_to_date(PAGES[page]), "run scripts/write_reference.py"


def test_an_edit_of_a_generated_part_is_noticed():
    edited = PAGES["commands"].replace("`--budget RUNS`", "`--runs RUNS`")
    assert edited != reference.up_to_date(edited) == reference.up_to_date(PAGES["commands"])


def test_every_public_name_has_one_entry():
    entries = re.findall(r"^### (?:class )?`(\w+)`$", PAGES["python"], re.M)
    assert sorted(entries) == sorted(tuner.__all__)
    assert set(column("python", "Section", 1)) <= set(tuner.__all__)
    entry_points = ("methods", "solvers")
    for page in PAGES.values():
        assert set(re.findall(r"`tuner\.(\w+)", page)) <= {*tuner.__all__, *entry_points}


@pytest.mark.parametrize("name", tuner.__all__)
def test_a_docstring_describes_every_argument_and_no_other(name):
    thing = getattr(tuner, name)
    parts = reference.sections(thing)
    assert thing.__doc__
    assert parts[""].endswith(".")
    described = [*reference.entries(parts.get("Args") or parts.get("Attributes", ""))]
    if name in ("MethodContext", "StudyError", "TunerError"):  # these declare no arguments
        return
    signature = inspect.signature(thing)
    assert sorted(described) == sorted(key for key in signature.parameters if key[0] != "_")
    if inspect.isfunction(thing):
        assert ("Returns" in parts) == (signature.return_annotation != "None")
        assert "Raises" in parts or name == "list_studies"


@pytest.mark.parametrize("name", [name for name in tuner.__all__ if name[0].isupper()])
def test_every_member_has_a_docstring(name):
    assert [key for key, member in reference.members(name).items() if not member.__doc__] == []
    internal = reference.INTERNAL_MEMBERS.get(name, "").split()
    assert set(internal) <= vars(getattr(tuner, name)).keys()


def test_the_main_names_have_examples():
    main = "tune check resume show export test ask tell solve Study Real Solver Method"
    assert [name for name in main.split() if ">>>" not in example_of(name)] == []


@pytest.mark.slow
@pytest.mark.xdist_group("kernels")
@pytest.mark.parametrize("name", [name for name in tuner.__all__ if example_of(name)])
def test_a_docstrings_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = example_of(name)
    if "goes on from the example of `tune`" in text:
        text = f"{example_of('tune')}\n\n{text}"
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert (failed, attempted > 0) == (0, True)


def test_every_setting_is_described_once():
    assert sorted(column("settings", "Setting")) == sorted(SETTINGS)


def test_a_new_setting_joins_the_table_of_the_field_before_it(monkeypatch):
    tables = reference.SETTING_TABLES
    monkeypatch.setitem(tables, "stop", tables["stop"].removesuffix(" patience"))
    monkeypatch.setattr(reference, "SETTINGS", SETTINGS | {"warm_up": SETTINGS["min_run_time"]})
    page = reference.up_to_date(PAGES["settings"])
    assert re.search(r"^\| `stop_at` .*\n\| `patience` ", page, re.M)
    assert page.count("| `warm_up` |") == 1


def test_the_settings_that_take_units():
    def takes(key, text):
        try:
            return without_unit(key, text) != text
        except InputError:
            return False

    listed = {key: code(row[2]) for row in rows("settings", "For") for key in code(row[0])}
    assert listed.keys() == {key for key in SETTINGS if takes(key, "1s") or takes(key, "1G")}
    assert all(takes(key, json.loads(text)) for key, texts in listed.items() for text in texts)


def test_the_options_of_a_parameter():
    kinds = (tuner.Real, tuner.Integer, tuner.Categorical, tuner.Ordinal)
    options = {key for kind in kinds for key in reference.public_fields(kind)}
    assert set(column("settings", "Option")) == options - {"name"} | {"type"}


def test_the_functions_of_expressions():
    spellings = column("settings", "Kind", 1)
    listed = {word for word in spellings if re.fullmatch(r"[a-z][\w.]+", word, re.I)}
    syntax = {"and", "or", "not", "is.element", "seq_len"}
    assert listed - syntax == {*FUNCTIONS, *VALUE_FUNCTIONS}


def test_every_command_is_in_the_overview():
    listed = column("commands", r"Command \| Does")
    assert sorted(each.split()[-1] for each in listed) == sorted(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_of_a_command_is_described(name):
    def flags(text):
        return set(re.findall(r"`(--[a-z-]+)", text))

    of_tune = flags(" ".join(row[1] for row in rows("settings", "Setting")))
    of_tune |= flags(" ".join(row[0] for row in rows("commands", "Flag")))
    found = of_tune
    if name != "tune":
        section = PAGES["commands"].split(f"### `tune {name}`\n")[1].split("\n\n")[0]
        own, _, also = section.split("<!--")[0].partition("Also")
        assert flags(also) <= of_tune
        found = flags(own) | (of_tune if "every flag" in also else flags(also))
    assert set(map(spelled, COMMANDS[name].flags)) <= found


@pytest.mark.parametrize("name", sorted({*tuner.__all__} - {*reference.AS_IN_STUDY_FILES}))
def test_the_page_describes_every_argument_and_attribute(name):
    entry = re.split(rf"^### (?:class )?`{name}`$", PAGES["python"], flags=re.M)[1].split("\n#")[0]
    shown = set(re.findall(r"^[-|] `(\w+)", entry, re.M))
    shown |= {code(row[0])[0] for row in rows("python", "Argument") if name in code(row[2])}
    parts = reference.sections(getattr(tuner, name))
    described = reference.entries(f"{parts.get('Args', '')}\n{parts.get('Attributes', '')}")
    assert described.keys() <= shown


def test_the_export_formats_and_their_extensions():
    fix = "give each format a row under Exports in docs/reference/commands.md"
    assert sorted(column("commands", "Format")) == sorted(FORMATS), fix
    described = reference.entries(reference.sections(tuner.export)["Args"])["format"]
    assert [name for name in FORMATS if f'"{name}"' not in described] == [], (
        "name each format in the docstring of export"
    )
    for formats, extensions, _ in rows("commands", "Format"):
        assert code(extensions) == [e for name in code(formats) for e in FORMATS[name].extensions]


def test_the_pairs_that_a_verdict_needs():
    def verdict(objective, pairs):
        costs = {
            side: {(instance, 0): cost + instance / 100 for instance in range(pairs)}
            for side, cost in enumerate([1, 2])
        }
        return judge(RunTable(costs, objective=objective), 1)[0].comparison.verdict

    text = " ".join(PAGES["verdicts"].split())
    for objective, pairs, words in (("mean", 3, "needs three"), ("rank", 6, "needs six untied")):
        assert words in text
        assert [verdict(objective, n) for n in (pairs - 1, pairs)] == ["inconclusive", "better"]


def test_the_exit_statuses():
    listed = [int(row[0]) for row in rows("commands", "Status")]
    assert listed == [0, cli.FAILED, cli.MISTAKE, cli.INTERRUPTED]


def test_the_environment_variables():
    sources = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("tuner/**/*.py"))
    set_by_the_tuner = {"TUNE_WORKER", "TUNE_SCRATCH"}
    read = set(re.findall(r'"((?:TUNE|XDG)_[A-Z_]+)"', sources)) - set_by_the_tuner
    assert set(column("commands", "Variable")) == read


@pytest.mark.slow
@pytest.mark.xdist_group("kernels")
def test_the_keys_that_each_command_prints(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bowl.toml").write_text(f"budget = 60\n{BOWL_FILE}")
    (tmp_path / "lab.toml").write_text("external = true\n[parameters]\nx = [1, 2, 3]")
    tuner.tune(tuner.load_study("lab.toml"))
    calls = {
        "tune": "--config bowl.toml",
        "tune resume": "bowl",
        "tune show": "bowl",
        "tune show --importance": "bowl",
        "tune list": "",
        "tune copy": "bowl other.db",
        "tune check": "--config bowl.toml",
        "tune check --space": "bowl.toml",
        "tune ask": "lab",
        "tune tell": "lab 1 5",
        "tune test": "bowl --repeats 2",
        "tune ablate": "bowl",
        "tune export -o": "tuned.json bowl",
        "tune report": "bowl",
        "tune delete": "lab --yes",
        "tune algos": "",
        "tune solve": "test/cat1/cat1-001.csv --algo sa --evals 100",
        "tune compare": "sa sa:tuned --instances train/cat1 --evals 100",
    }
    prints = {
        call: row[1] for row in rows("commands", r"Command \| Prints") for call in code(row[0])
    }
    assert prints.keys() == calls.keys()
    with_json = {name for name, command in COMMANDS.items() if "json" in command.flags}
    assert with_json == {f"{call} tune".split()[1] for call in calls}

    for call, arguments in calls.items():
        status, out, err = tune(capsys, *call.split()[1:], *arguments.split(), "--json")
        assert status == 0, err
        document = json.loads(out)
        assert isinstance(document, list) == prints[call].startswith("A list"), call
        kind = re.search(r"\[(\w+)\]", prints[call])
        fields = reference.public_fields(getattr(tuner, kind[1])) if kind else ()
        keys = document[0] if isinstance(document, list) else document
        assert set(keys) == {*fields, *code(prints[call])}, call

    columns = tuner.runs("bowl")[0].keys() - {"x", "n", "mode"}
    assert set(column("commands", "Column")) == columns
