"""Write the parts of the manual that come from the code.

Usage: python scripts/write_reference.py

A part lies between the lines ``<!-- generated: NAME -->`` and ``<!-- end -->`` of its page. The
rest of the page is left as it is.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import re
import textwrap
from functools import cache, cached_property
from pathlib import Path

import tuner
from tuner.cli import COMMANDS, parser_for
from tuner.files import MEGABYTE
from tuner.methods import BUILT_IN, Task, default_runs_of, minimum_runs_of
from tuner.study import SETTINGS

DOCS = Path(__file__).parent.parent / "docs"
PAGES = sorted([*DOCS.glob("reference/*.md"), *DOCS.glob("solvers/*.md")])

# The public names of each part of python.md, in the order shown.
NAMES = {
    "running": "tune check resume ask tell Check Progress",
    "describing": "Study load_study load_scenario load_space Real Integer Categorical Ordinal "
    "Space Instance",
    "answers": "show export params_for runs report test ablate importance",
    "keeping": "list_studies copy delete",
    "solving": "algos solve compare Solved Contest EntrantDetails ClassScores InstanceScores Score "
    "Friedman PairTest",
    "results": "Summary Recommendation TrialSummary PhaseSummary SourceSummary "
    "Comparison Significance Disasters ClassComparison "
    "MeasureSummary Convergence FrontPoint RequirementResult RuleSummary LaterTest LaterResult "
    "Ablation AblationStep Importance",
    "solvers": "Solver Problem Effort Option Solution Block",
    "methods": "Method MethodContext Request Result",
    "errors": "TunerError InputError StudyError",
}
# These serve the engine and the built-in methods.
INTERNAL_MEMBERS = {
    "Categorical": "takes_none parse",
    "Integer": "cast scale",
    "Request": "for_worker",
    "Space": "build rules_broken regions scale value_at fixed_scale resolution choices",
}
# settings.md describes the arguments of these.
AS_IN_STUDY_FILES = ("Study", "Real", "Integer", "Categorical", "Ordinal")
# The other examples are left to `help`, since the manual has its own.
WITH_EXAMPLE = ("Solver",)
# An argument that so many functions describe alike is shown only once.
_SHARED_FROM = 3

# The tables of settings.md. A setting that is not listed joins the table of the field before it.
SETTING_TABLES = {
    "target": "algo function command external problem minimize parameters set forbidden initial "
    "name directory",
    "instances": "instances test_instances test_share test_elites repeats deterministic",
    "search": "method seed warm_start batch_size eager workers",
    "stop": "budget wall_time solver_time stop_at patience",
    "best": "objective maximize best_known pareto require tie_break per features anytime "
    "effort_limit",
    "runtime": "runtime par capping cap_step min_run_time bound_par",
    "run": "evals time_limit timeout memory_limit clock cores_per_run retries env",
    "command": "switch switch_on switch_off config_template ok_exit_codes protocol "
    "cost_pattern cost_key result_file measures curve_pattern evaluator",
}
# commands.md describes these once, and not under each command.
SHARED_FLAGS = ("storage", "json", "workers", "scheduler")

# For each table of limits, the package of its constants and its rows. `{module.NAME}` stands for a
# constant, and `{module.NAME:MB}` for one in bytes.
LIMITS = {
    "input": (
        "tuner",
        {
            "A study": "{formats.instance_sets.MAX_INSTANCES} instances, and "
            "{space.space.MAX_PARAMETERS} parameters",
            "An expression": "{space.grammar.MAX_LENGTH} characters",
            "A table, other than a source": "{formats.sheets.MOST_ROWS} rows, and "
            "{formats.sheets.LARGEST_FILE:MB}",
            "A workbook": "As a table, and also {formats.sheets.MOST_CELLS} cells, and "
            "{formats.sheets.MOST_UNPACKED:MB} unpacked",
            "A source": "{formats.run_tables.MOST_RUNS} runs, in a text file or an Optuna study",
        },
    ),
    "server": (
        "tuner.web.limits",
        {
            "A request": "{UPLOAD_BYTES:MB} of files, in up to {UPLOADED_FILES} training files and "
            "as many test files. The whole body may have {BODY_BYTES:MB}",
            "Uploads": "{UPLOADS_ON_DISK:MB} in all",
            "The queue": "{QUEUED_STUDIES} studies",
            "Settings, with times in seconds": "{OF_SETTING}",
            "The Solve page": "{SOLVE_SECONDS} s for a run, and {SOLVES_AT_ONCE} runs at once",
            "The Compare page": "{COMPARED_STUDIES} studies",
        },
    ),
    "solvers": (
        "tuner_solvers",
        {
            "`rtvp`": "{rtvp.instance.MOST_UNITS} copies. `bnb` takes {rtvp.pruning.MOST_COPIES}, "
            "and `milp` {rtvp.milp.MOST_COPIES}",
            "`mrtp`": "{rtvp.instance.MOST_UNITS} copies. `milp` takes {mrtp.milp.MOST_COPIES}",
            "`release-times`": "{release_times.instance.MOST_JOBS} jobs. `milp` takes "
            "{release_times.milp.MOST_JOBS}",
            "`flowtime-tardy`": "{flowtime_tardy.instance.MOST_JOBS} jobs. `bnb` takes "
            "{flowtime_tardy.branching.MOST_JOBS}, and `milp` {flowtime_tardy.milp.MOST_JOBS}",
            "`changeovers`": "{changeovers.instance.MOST_PRODUCTS} products, "
            "{changeovers.instance.MOST_MACHINES} machines, and "
            "{changeovers.instance.MOST_CELLS} for products times machines. "
            "`milp` takes {changeovers.milp.MOST_BINARIES} for uses times machines",
        },
    ),
}
# The study for which methods.md shows each method's budgets.
_INSTANCES, _PARAMETERS = 20, (5, 20)

_PART = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.S)
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.M)


def _table(heading, rows):
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    rule = "|---" * (heading.count("|") + 1) + "|"
    table = "\n".join([f"| {heading} |", rule, *(f"| {line} |" for line in lines)])
    return table.replace("|  |", "| |")


def _listed(names):
    return ", ".join(f"`{name}`" for name in names)


# Python.


def sections(thing):
    """Its docstring by heading. The text before the first heading is under the empty one."""
    first, *rest = _SECTION.split(inspect.getdoc(thing) or "")
    bodies = (textwrap.dedent(body).strip() for body in rest[1::2])
    return {"": first.strip()} | dict(zip(rest[::2], bodies, strict=True))


def entries(section):
    """The meaning of each name in a section such as Args."""
    found = re.findall(r"^\**(\w+): (.*(?:\n +.*)*)", section, re.M)
    return {name: " ".join(meaning.split()) for name, meaning in found}


def members(name):
    """A public class's own methods and properties."""
    return {
        key: value
        for key, value in vars(getattr(tuner, name)).items()
        if inspect.isfunction(value) or isinstance(value, property | cached_property)
        if not key.startswith("_") and key not in INTERNAL_MEMBERS.get(name, "").split()
    }


def public_fields(cls):
    return [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]


def _signature(thing):
    """Without the types, and without `self`."""
    if thing is tuner.Study:
        return "(**settings)"
    signature = inspect.signature(thing)
    parameters = [
        each.replace(annotation=each.empty, default=_shown_default(each.default))
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    plain = signature.replace(parameters=parameters, return_annotation=signature.empty)
    return str(plain).replace("=Ellipsis", "=...").replace("'", '"')


def _shown_default(value):
    """A private marker, such as that for a parameter with no default, is shown as dots."""
    is_plain = value is None or type(value) in (bool, int, float, str, tuple)
    return value if is_plain or value is inspect.Parameter.empty else ...


def _class_link(name, text=None, page=""):
    return f"[{text or name}]({page}#class-{name.lower()})"


def _classes_in(annotation):
    """In brackets, the public classes that a type names."""
    found = [word for word in re.findall(r"\b[A-Z]\w+", str(annotation)) if word in tuner.__all__]
    return f" ({' or '.join(map(_class_link, dict.fromkeys(found)))})" if found else ""


def _markdown(text, own="", page=""):
    """Docstring prose on one line, with links to the other public classes that it names."""

    def link(match):
        name = match[1]
        is_class = name in tuner.__all__ and name[0].isupper() and name != own
        return _class_link(name, match[0], page) if is_class else match[0]

    text = text.replace("``docs/reference/settings.md``", "[Study files](settings.md)")
    return re.sub(r"(?<!`)`(\w+)(\.\w+)?`(?!`)", link, " ".join(text.split())).replace("``", "`")


def _paragraph(text):
    """Code is not broken across lines."""
    whole = re.sub("`[^`]*`", lambda code: code[0].replace(" ", "\0"), text)
    lines = textwrap.fill(whole, 135, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


@cache
def _shared_arguments():
    """By the name and the meaning of an argument, the functions that have it."""
    functions = {}
    for name in " ".join(NAMES.values()).split():
        if inspect.isfunction(thing := getattr(tuner, name)):
            for entry in entries(sections(thing).get("Args", "")).items():
                functions.setdefault(entry, []).append(name)
    return {entry: names for entry, names in functions.items() if len(names) >= _SHARED_FROM}


def _arguments():
    shared = sorted(_shared_arguments().items())
    rows = [(f"`{key}`", _markdown(text), _listed(names)) for (key, text), names in shared]
    return _table("Argument | Meaning | Of", rows)


def _call(thing, parts):
    """A line for each of its own arguments, for what it returns, and for each error."""
    arguments = entries(parts.get("Args", "")).items()
    lines = [
        f"`{key}`: {text}" for key, text in arguments if (key, text) not in _shared_arguments()
    ]
    if "Returns" in parts:
        kind = _classes_in(inspect.signature(thing).return_annotation)
        lines.append(f"**Returns**{kind}: {parts['Returns']}")
    errors = entries(parts.get("Raises", "")).items()
    return lines + [f"**Raises** ``{error}``: {when}" for error, when in errors]


def _attribute_rows(name, parts):
    types = inspect.get_annotations(getattr(tuner, name))
    for key, text in entries(parts.get("Attributes", "")).items():
        yield f"`{key}`{_classes_in(types.get(key))}", _markdown(text, name)
    for key, member in members(name).items():
        if key != "to_dict":  # which the top of the page describes
            own = sections(member)
            signature = _signature(member) if inspect.isfunction(member) else ""
            yield f"`{key}{signature}`", _markdown(" ".join([own[""], *_call(member, own)]), name)


def _public_name(name):
    thing, parts = getattr(tuner, name), sections(getattr(tuner, name))
    lines = [f"### class `{name}`" if inspect.isclass(thing) else f"### `{name}`"]
    if inspect.isfunction(thing) or "Args" in parts:
        lines.append(f"`tuner.{name}{_signature(thing)}`\\")
    if name in AS_IN_STUDY_FILES:
        del parts["Args"]
    lines.append(_paragraph(_markdown(parts[""], name)))
    lines += [f"- {_markdown(line, name)}" for line in _call(thing, parts)]
    if inspect.isclass(thing) and (rows := list(_attribute_rows(name, parts))):
        lines += ["", _table("Attribute | Meaning", rows)]
    if name in WITH_EXAMPLE:
        lines += ["", f"```pycon\n{parts['Example']}\n```"]
    return "\n".join(lines)


def _python(part):
    return "\n\n".join(map(_public_name, NAMES[part].split()))


# Commands and settings.


@cache
def _actions(command):
    return {action.dest: action for action in parser_for(command, COMMANDS)._actions}


def _spelling(action):
    value = "" if action.nargs == 0 else action.metavar + "..." * (action.nargs in ("+", "*"))
    return _listed([f"{name} {value}".strip() for name in action.option_strings] or [value])


def _help(text):
    return re.sub(r"\$(\w+)|(?<![\w`-])(--?[a-z][a-z-]*)", r"`\1\2`", text)


def _flags(*keys):
    """Some of the flags of `tune` itself."""
    actions = [_actions("tune")[key] for key in keys]
    rows = [(_spelling(each), _help(each.help[0].upper() + each.help[1:])) for each in actions]
    return _table("Flag | Meaning", rows)


def _shared_flags():
    return _flags(*SHARED_FLAGS)


def _study_flags():
    return _flags(*(key for key in COMMANDS["tune"].flags if key not in [*SETTINGS, *SHARED_FLAGS]))


def _command(name):
    command, actions, main = COMMANDS[name], _actions(name), _actions("tune")
    # Such a flag is described with those of `tune`.
    same = [key for key in command.flags if key in main and actions[key].help == main[key].help]
    own = [actions[key] for key in [*command.operands, *command.flags] if key not in same]
    lines = [f"### `tune {name}`", f"`{command.usage(f'tune {name}')} [flags]`\\"]
    lines.append(_paragraph(_help(command.description)))
    lines += [
        f"- {_spelling(each)}: {_help(each.help)}"
        for each in own
        if each.help != "the study's name"
    ]
    if set(same) == set(COMMANDS["tune"].flags):
        lines.append("- Also every flag that [runs a study](#running-a-study)")
    elif same:
        flags = _listed(actions[key].option_strings[0] for key in same)
        lines.append(f"- [Also](#shared-flags) {flags}")
    return "\n".join(lines)


def _commands():
    return "\n\n".join(_command(name) for name in COMMANDS if name != "tune")


def _settings(table):
    tables = {name: keys.split() for name, keys in SETTING_TABLES.items()}
    home = next(iter(tables))
    for key in SETTINGS:
        home = next((name for name, keys in tables.items() if key in keys), home)
        if key not in tables[home]:
            tables[home].append(key)
    rows = []
    for key in tables[table]:
        row = SETTINGS[key]
        meaning = _markdown(row.help, page="python.md")
        if row.default not in (None, ()) and row.default is not False:
            meaning += f" By default `{json.dumps(row.default)}`."
        rows.append((f"`{key}`", _spelling(_actions("tune")[key]) if row.flag else "", meaning))
    return _table("Setting | Flag | Meaning", rows)


# Numbers.


def _limits(table):
    package, rows = LIMITS[table]

    def constant(match):
        value = pkgutil.resolve_name(f"{package}.{match[1]}")
        if isinstance(value, dict):
            return "; ".join(f"`{key}` {most:,}" for key, most in value.items())
        return f"{value // MEGABYTE:,} MB" if match[2] else f"{value:,}"

    filled = [(key, re.sub(r"\{([\w.]+)(:MB)?\}", constant, text)) for key, text in rows.items()]
    return _table("For | At most", filled)


def _budgets():
    spaces = [tuner.Space([tuner.Real(f"x{n}", 0, 1) for n in range(k)]) for k in _PARAMETERS]
    tasks = [Task(space=space, order=tuple(range(_INSTANCES))) for space in spaces]
    rows = [
        (
            f"`{name}`",
            *(f"{runs(name, t):,}" for t in tasks for runs in (default_runs_of, minimum_runs_of)),
        )
        for name in BUILT_IN
    ]
    columns = " | ".join(f"Default, {count} parameters | Smallest" for count in _PARAMETERS)
    return _table(f"Runs, with {_INSTANCES} instances | {columns}", rows)


_WRITERS = {
    "python": _python,
    "arguments": _arguments,
    "commands": _commands,
    "shared_flags": _shared_flags,
    "study_flags": _study_flags,
    "settings": _settings,
    "limits": _limits,
    "budgets": _budgets,
}


def up_to_date(page):
    """The page's text, with each of its generated parts made afresh."""

    def part(match):
        writer, *arguments = match[2].split()
        return f"{match[1]}{_WRITERS[writer](*arguments)}\n{match[3]}"

    return _PART.sub(part, page)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for page in PAGES:
        page.write_text(up_to_date(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
