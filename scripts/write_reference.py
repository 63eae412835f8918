"""Write the parts of docs/reference that come from the docstrings and from the commands' help.

Usage: python scripts/write_reference.py

A part lies between the lines ``<!-- generated: NAME -->`` and ``<!-- end -->`` of its page. The
rest of the page is left as it is. settings.md gets a row for each setting that it lacks, which you
may then move, reword or give links.
"""

import argparse
import dataclasses
import inspect
import json
import re
import textwrap
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import tuner
from tuner.cli import COMMANDS, parser_for
from tuner.study import SETTINGS

FOLDER = Path(__file__).parent.parent / "docs/reference"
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
# The classes whose fields are the keys of a command's JSON.
DOCUMENTS = "Summary Check LaterTest Ablation Importance Solved Contest"
# commands.md describes these once, and not under each command.
SHARED_FLAGS = ("storage", "json", "workers", "scheduler")

_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.S)
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.M)
_TABLES = {"Args": "Argument | Meaning", "Attributes": "Attribute | Meaning"}
_TABLES |= {"Raises": "Raises | When"}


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


def _table(heading, rows):
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    return "\n".join([f"| {heading} |", "|---|---|", *(f"| {line} |" for line in lines)])


def _anchor(name):
    return f"#class-{name.lower()}" if name[0].isupper() else f"#{name}"


def _classes_in(annotation):
    return [word for word in re.findall(r"\b[A-Z]\w+", annotation) if word in tuner.__all__]


def _markdown(text, own=""):
    """Docstring prose, with links to the other public classes that it names."""

    def link(match):
        name = match[1]
        is_class = name in tuner.__all__ and name[0].isupper() and name != own
        return f"[{match[0]}]({_anchor(name)})" if is_class else match[0]

    return re.sub(r"(?<!`)`(\w+)(\.\w+)?`(?!`)", link, text).replace("``", "`")


def _section(heading, text, name):
    if heading in _TABLES:
        rows = [(f"`{key}`", _markdown(value, name)) for key, value in entries(text).items()]
        return _table(_TABLES[heading], rows)
    if heading == "Returns":
        kind = inspect.signature(getattr(tuner, name)).return_annotation
        label = "".join(f" ([`{each}`]({_anchor(each)}))" for each in _classes_in(kind))
        return f"**Returns**{label}: {_markdown(' '.join(text.split()))}"
    if heading == "Example":
        words, prompt, code = text.partition(">>>")
        code = code.replace("\n<BLANKLINE>", "")
        return f"{_markdown(words)}```pycon\n{prompt}{code}\n```"
    return _markdown(text, name)


def _public_name(name):
    thing, parts = getattr(tuner, name), sections(getattr(tuner, name))
    blocks = [f"### class `{name}`" if inspect.isclass(thing) else f"### `{name}`"]
    if thing is tuner.Study:
        del parts["Args"]
        parts[""] = parts[""].replace(
            "``docs/reference/settings.md``", "[Study files](settings.md)"
        )
        blocks.append("`tuner.Study(**settings)`")
    elif inspect.isfunction(thing) or "Args" in parts:
        blocks.append(f"`tuner.{name}{_signature(thing)}`")
    blocks += [_section(heading, text, name) for heading, text in parts.items()]
    if inspect.isclass(thing) and (own := members(name)):
        rows = [
            (
                f"`{key}{_signature(value) if inspect.isfunction(value) else ''}`",
                _markdown(_in_one_line(sections(value)), name),
            )
            for key, value in own.items()
        ]
        blocks.insert(len(blocks) - ("Example" in parts), _table("Member | Meaning", rows))
    return "\n\n".join(blocks)


def _in_one_line(parts):
    words = [parts[""]]
    words += [f"`{key}`: {text}" for key, text in entries(parts.get("Args", "")).items()]
    words += [f"Returns: {parts['Returns']}"] if "Returns" in parts else []
    words += [f"Raises `{key}`: {text}" for key, text in entries(parts.get("Raises", "")).items()]
    return " ".join(" ".join(words).split())


def _flag_row(action):
    names = action.option_strings
    value = "" if action.nargs == 0 else action.metavar + "..." * (action.nargs in ("+", "*"))
    spelling = ", ".join(f"`{f'{name} {value}'.strip()}`" for name in names) or f"`{value}`"
    meaning = re.sub(r"\$(\w+)|(?<![\w`])(--[a-z-]+|-name)", r"`\1\2`", action.help)
    starts_with_value = re.match(r"\w+,", meaning)  # as in "auto, race, ..."
    return spelling, meaning if starts_with_value else meaning[0].upper() + meaning[1:]


def _command(name):
    command = COMMANDS[name]
    actions = {action.dest: action for action in parser_for(name, COMMANDS)._actions}

    def table(heading, keys):
        rows = [_flag_row(actions[key]) for key in keys if key not in SHARED_FLAGS]
        return [_table(f"{heading} | Meaning", rows)] if rows else []

    if name == "tune":
        groups = command.groups.items()
        blocks = [block for title, flags in groups for block in table(title.capitalize(), flags)]
    else:
        description = re.sub(r"(?<![\w`-])(--?[a-z]+)", r"`\1`", command.description)
        blocks = [f"### `tune {name}`", f"`{command.usage(f'tune {name}')} [flags]`", description]
        own = list(command.flags)
        if name == "check":
            own = [key for key in own if key not in COMMANDS["tune"].flags]
            blocks.append("It takes the flags that [describe a study](#running-a-study), or else:")
        blocks += table("Argument", [*command.operands, *own])
    shared = [f"`--{key}`" for key in SHARED_FLAGS if key in command.flags]
    if shared:
        blocks.append(f"[Shared flags](#shared-flags): {', '.join(shared)}.")
    return "\n\n".join(blocks)


def _json_objects():
    """The keys of each of `DOCUMENTS`, and of the objects within them."""
    rows, names = [], DOCUMENTS.split()
    for name in names:  # which grows
        cls, keys = getattr(tuner, name), []
        for key in public_fields(cls):
            inner = _classes_in(cls.__annotations__[key])
            names += [each for each in inner if each not in names]
            keys.append(f"`{key}`" + "".join(f" ({each})" for each in inner))
        rows.append((f"[{name}](python.md{_anchor(name)})", ", ".join(keys)))
    return _table("Object | Keys", rows)


def _part(name):
    if name in NAMES:
        return "\n\n".join(map(_public_name, NAMES[name].split()))
    if name == "study":
        return _command("tune")
    if name == "commands":
        return "\n\n".join(_command(each) for each in COMMANDS if each != "tune")
    return {"json": _json_objects}[name]()


def up_to_date(page):
    """The page's text, with each of its generated parts made afresh."""
    return _PART.sub(lambda match: f"{match[1]}\n{_part(match[2])}\n\n{match[3]}", page)


def with_every_setting(page):
    """A missing setting's row goes below that of the field before it."""
    for before, key in pairwise(SETTINGS):
        if f"\n| `{key}` |" not in page:
            row = SETTINGS[key]
            default = "" if row.default in (None, ()) else f"`{json.dumps(row.default)}` "
            meaning = row.help.replace("``", "`").replace("|", r"\|").removesuffix(".")
            end = page.index("\n", page.index(f"\n| `{before}` |") + 1)
            page = f"{page[:end]}\n| `{key}` | {default}| {meaning} |{page[end:]}"
    return page


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name, write in (
        ("python", up_to_date),
        ("commands", up_to_date),
        ("settings", with_every_setting),
    ):
        page = FOLDER / f"{name}.md"
        page.write_text(write(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
