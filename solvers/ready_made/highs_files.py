"""Making HiGHS read the model that is in an MPS or LP file, whichever program wrote it.

What HiGHS would misread is rewritten, and what it cannot solve is refused by name.
"""

from __future__ import annotations

import math
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from highspy import Highs, HighsStatus, ObjSense

from tuner import InputError
from tuner.files import decode
from tuner_solvers.ready_made.model_files import content_of, format_of

_ANY_LINE = re.IGNORECASE | re.MULTILINE
_FORMATS = {".mps": "MPS", ".qps": "MPS", ".lp": "LP"}
# MIPLIB 3 and netlib give their files no extension, and pasted text has none either.
_EITHER_FORMAT = ("", ".txt")
_MPS_SECTION = re.compile(r"^(?:ROWS|ENDATA)[ \t\r]*$", _ANY_LINE)
_LP_SENSE = re.compile(r"^[ \t]*m(?:ax|in)(?:imi[sz]e|imum)?\b", _ANY_LINE)
_ENDINGS = {"MPS": "ENDATA", "LP": "End"}
_FIX = "Mend it, or leave it out"

_UNSUPPORTED = {
    "MPS": {
        "special ordered sets (SOS)": r"^(?:SOS|SETS)[ \t]*$|'SOSORG'",
        "indicator constraints": r"^INDICATORS[ \t]*$",
        "quadratic constraints": r"^QCMATRIX[ \t]+\S+[ \t]*$",
        "cones": r"^CSECTION\b",
        "general constraints": r"^GENCONS[ \t]*$",
        "piecewise-linear functions": r"^PWL(?:OBJ|NAM|CON)[ \t]*$",
        "user cuts": r"^(?:USER|MODEL)CUTS[ \t]*$",
        "several scenarios": r"^SCENARIOS[ \t]+\d+[ \t]*$",
        "several objectives": r"^ N[ \t]+\S+(?:[ \t]+[-+.\de]+){4}[ \t]*$",
    },
    "LP": {
        "special ordered sets (SOS)": r"\bS[12][ \t]*::",
        "indicator constraints": r"=[ \t]*[01][ \t]*<?->",
        "general constraints": r"^[ \t]*General Constraints[ \t]*$",
        "piecewise-linear functions": r"^PWL(?:Obj)?[ \t]*$",
        "user cuts": r"^[ \t]*User Cuts[ \t]*$",
        "several scenarios": r"^Scenario[ \t]+\w+[ \t]*$",
        "several objectives": r"^[ \t]*m(?:ax|in)\w*[ \t]+multi-objectives",
    },
}

# An indented line with numbers is about a row or column of that name.
_SENSE = re.compile(r"^(?:[ \t]+(?=\w+[ \ta-z]*$))?OBJSEN[SC]E?\s+(?:\*.*\n\s*)*(\S+)", _ANY_LINE)
_PULP_SENSE = re.compile(r"^\*SENSE:[ \t]*(\w+)", re.MULTILINE)
_OBJECTIVE_NAME = re.compile(r"^OBJNAME\s+(\S+)", _ANY_LINE)
_VECTORS = re.compile(r"^(RHS|RANGES|BOUNDS)[ \t]*\n((?:[ \t*].*\n|\n)*)", re.MULTILINE)
_VECTOR_NAME = re.compile(r"^[ \t]+(\S+)(?:[ \t]+\S+[ \t]+\S+){1,2}[ \t]*$", re.MULTILINE)
_BOUND_NAME = re.compile(r"^[ \t]+\w\w[ \t]+(\S+)[ \t]+\S+[ \t]+\S+[ \t]*$", re.MULTILINE)
_SEMI_BOUND = re.compile(r"^ SC(?=(?:[ \t]+\S+)?[ \t]+(\S+)[ \t]+\S+[ \t]*$)", re.MULTILINE)
_IMPLIED_BOUNDS: Mapping[str, Mapping[str, float]] = {
    "BV": {"LI": 0, "UI": 1},
    "FR": {"LO": -math.inf, "UP": math.inf},
    "MI": {"LO": -math.inf},
    "PL": {"UP": math.inf},
}

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
_INDEXED_NAME = re.compile(r"(?<=[^\s\[\]+\-*/^:<>=])\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*\]")
_GUROBI_MARK = "\\ LP format - for model browsing"
# Gurobi puts spaces around everything, and so allows names such as a-b and 2nd.
_GUROBI_NAME = re.compile(
    rf"(?<!\S)(?!(?:{_NUMBER}|[-+*/\[\]]|[<>]?=|\^2|semi-continuous)(?!\S))[^\s:]+", re.IGNORECASE
)
_RANGE = re.compile(
    rf"^([ \t]*[^\s:]+:)[ \t]*({_NUMBER})[ \t]*<=([^<>=\n]+)(<=.*)$", re.IGNORECASE | re.MULTILINE
)
_BINARIES = re.compile(r"^[ \t]*(bin|binary|binaries)(?!\S)", _ANY_LINE)

_COMPLAINT = re.compile(r"(ERROR|WARNING): *(.*)(?:\n *--> .*:(\d+):\d+)?")
_CHANGES_THE_MODEL = re.compile(r"has duplicate|not defined|not valid|is ignored|same name")
_LONGEST_COMPLAINT = 200


def read_model(path: Path) -> tuple[Any, bool | None]:
    """HiGHS with the model, and whether that maximises. `None` if the file does not say."""
    format = _format(path)
    text = decode(content_of(path), path).replace("\r\n", "\n")
    is_gurobis = _GUROBI_MARK in text
    if format == "LP":
        text = re.sub(r"\\.*", "", text)
    # HiGHS takes a file that was cut short for a smaller model.
    if not re.search(rf"^[ \t]*{_ENDINGS[format]}\b", text, _ANY_LINE):
        raise InputError(
            f"it has no line {_ENDINGS[format]}, so it is cut short or no {format} file. "
            "Write the model again, or leave it out"
        )
    _refuse_unsupported(text, _UNSUPPORTED[format], path)
    return _read_lp(text, path, is_gurobis=is_gurobis) if format == "LP" else _read_mps(text, path)


def _format(path: Path) -> str:
    if format_of(path) in _EITHER_FORMAT:
        text = decode(content_of(path), path)
        if _MPS_SECTION.search(text):
            return "MPS"
        if _LP_SENSE.search(text):
            return "LP"
        raise InputError(
            "this is no LP or MPS model: no line starts with Minimize, Maximize or ROWS. " + _FIX
        )
    if format_of(path) not in _FORMATS:
        raise InputError(
            "HiGHS reads .mps and .lp files, also as .gz, .bz2 or .xz. Rename it, or leave it out"
        )
    return _FORMATS[format_of(path)]


def read_unaided(path: Path) -> Any:
    """HiGHS with what it makes of the file by itself."""
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{format_of(path)}")
        copy.write_text(decode(content_of(path), path), encoding="utf-8", newline="\n")
        highs.readModel(str(copy))
    return highs


def names_in_file(names: list[str], path: Path) -> list[str]:
    """Undoes what `_escaped` did to the names of an LP file."""
    if not any("~" in name for name in names) or _format(path) != "LP":
        return names
    return [re.sub(r"~([0-9a-f]+)~", lambda found: chr(int(found[1], 16)), n) for n in names]


def _refuse_unsupported(text: str, features: Mapping[str, str], path: Path) -> None:
    for feature, pattern in features.items():
        if found := re.search(pattern, text, _ANY_LINE):
            problem = f"the model has {feature}, which HiGHS does not support"
            raise _refusal(f"{problem}. Write it without them, or leave it out", found, path)


def _refusal(problem: str, found: re.Match[str], path: Path) -> InputError:
    return InputError(problem, path=path, line=found.string.count("\n", 0, found.start()) + 1)


def _read_mps(text: str, path: Path) -> tuple[Any, bool | None]:
    sense = _SENSE.search(text) or _PULP_SENSE.search(text)
    if sense and sense[1][:3].upper() not in ("MAX", "MIN"):
        raise _refusal(f"the sense is {sense[1]!r}. Write MAX or MIN", sense, path)
    if more := re.search(r"^ENDATA\s+^NAME\b", text, _ANY_LINE):
        problem = "a second part follows ENDATA, and HiGHS would drop it"
        raise _refusal(f"{problem}. Write the model as one part, or leave it out", more, path)
    _refuse_several_vectors(text, path)
    # A lazy constraint must hold like any other.
    text = re.sub(r"^(?:LAZYCONS|DELAYEDROWS)[ \t]*$", "*", text, flags=_ANY_LINE)
    text = _SENSE.sub(lambda found: "*" + "\n*" * found[0].count("\n"), text)
    rewritten = _with_semi_integers(_with_named_objective(text, path))
    try:
        highs = _parsed(rewritten, ".mps", path)
    except InputError as error:
        if "has duplicate" not in error.problem:
            raise
        highs = _parsed(_VECTORS.sub(_without_repeats, rewritten), ".mps", path)
    _refuse_unclear_bounds(highs.getLp(), text, path)
    if highs.getObjectiveSense()[1] == ObjSense.kMaximize:
        return highs, True
    return highs, sense[1][:3].upper() == "MAX" if sense else None


def _without_repeats(section: re.Match[str]) -> str:
    """HiGHS drops a whole entry that repeats part of another, such as BV after LO 0."""
    lines = [line.split() for line in section[2].splitlines() if line.strip()[:1] not in "*"]
    try:
        kept = list(_distinct_bounds(lines) if section[1] == "BOUNDS" else _distinct_values(lines))
    except (ValueError, LookupError):  # HiGHS says what is wrong with it
        return section[0]
    return "".join([f"{section[1]}\n", *(f" {entry}\n" for entry in kept)])


def _distinct_values(lines: list[list[str]]) -> Iterator[str]:
    pairs = (words[n : n + 2] for words in lines for n in range(len(words) % 2, len(words), 2))
    for row, value in dict.fromkeys((row, float(value)) for row, value in pairs):
        yield f"~set {row} {value}"


def _distinct_bounds(lines: list[list[str]]) -> Iterator[str]:
    """Each entry is split into its sides, so only those that disagree are still repeated."""
    kinds: dict[tuple[str, str, float], str] = {}
    for kind, *words in lines:
        if kind in _IMPLIED_BOUNDS:
            column, sides = words[:2][-1], _IMPLIED_BOUNDS[kind]
        else:
            column = words[-2]
            sides = dict.fromkeys(("LO", "UP") if kind == "FX" else (kind,), float(words[-1]))
        for side, value in sides.items():
            plain = {"LI": "LO", "UI": "UP"}.get(side, side)
            if kinds.get((column, plain, value), plain) == plain:
                kinds[column, plain, value] = side
    for (column, _, value), kind in kinds.items():
        yield f"{kind} ~set {column} {value}"


def _refuse_several_vectors(text: str, path: Path) -> None:
    """They are alternatives, and HiGHS would merge them."""
    if re.search(r"^ [NLGE] +\S+ +\S", text, re.MULTILINE):  # names with spaces cannot be split
        return
    for section in _VECTORS.finditer(text):
        pattern = _BOUND_NAME if section[1] == "BOUNDS" else _VECTOR_NAME
        if len(names := list(dict.fromkeys(pattern.findall(section[2])))) > 1:
            problem = f"{section[1]} has several sets of values, such as {names[0]} and {names[1]}"
            raise _refusal(f"{problem}. Keep one, or give them one name", section, path)


def _with_named_objective(text: str, path: Path) -> str:
    """HiGHS takes the first row of type N, whatever OBJNAME says."""
    if not (named := _OBJECTIVE_NAME.search(text)):
        return text
    row = rf"^[ \t]*N[ \t]+{re.escape(named[1])}[ \t]*\n"
    text, count = re.subn(row, "", _OBJECTIVE_NAME.sub("*", text), flags=re.MULTILINE)
    if not count:
        raise _refusal(f"OBJNAME names {named[1]}, which is no row of type N. {_FIX}", named, path)
    return re.sub(r"^ROWS[ \t]*$", lambda _: f"ROWS\n N  {named[1]}", text, flags=_ANY_LINE)


def _with_semi_integers(text: str) -> str:
    """HiGHS makes an integer variable continuous if it has a bound of type SC."""
    if not _SEMI_BOUND.search(text):
        return text
    marked = "".join(re.findall(r"'INTORG'(.*?)(?:'INTEND'|\nRHS\b)", text, re.DOTALL))
    integers = set(re.findall(r"^[ \t]*(\S+)", marked, re.MULTILINE))
    return _SEMI_BOUND.sub(lambda found: " SI" if found[1] in integers else found[0], text)


def _refuse_unclear_bounds(lp: Any, text: str, path: Path) -> None:
    for name, lower, upper in zip(lp.col_names_, lp.col_lower_, lp.col_upper_, strict=False):
        if lower == 0 > upper:
            bound = rf"[ \t](?:.*[ \t])?{re.escape(name)}[ \t]"
            found = re.search(rf"^[ \t]*U[PI]{bound}", text, re.MULTILINE)
            if found and not re.search(rf"^[ \t]*L[OI]{bound}", text, re.MULTILINE):
                problem = f"{name} has the upper bound {upper:g} and no lower one"
                why = "Solvers differ on whether that is then 0 or minus infinity"
                raise _refusal(f"{problem}. {why}. Add a bound LO or MI", found, path)


def _read_lp(text: str, path: Path, *, is_gurobis: bool) -> tuple[Any, bool]:
    text = re.sub(r"^[ \t]*Lazy Constraints[ \t]*$", "", text, flags=_ANY_LINE)
    text = text.replace("~", "~7e~")
    text = (_GUROBI_NAME if is_gurobis else _INDEXED_NAME).sub(_escaped, text)
    text = _RANGE.sub(r"\1 \3 >= \2\n \3 \4", text)  # as JuMP writes a constraint with two sides
    highs = _parsed(text, ".lp", path)
    _bound_binaries(highs, text)
    return highs, highs.getObjectiveSense()[1] == ObjSense.kMaximize


def _escaped(name: re.Match[str]) -> str:
    return re.sub(r"^[\d.]|[-+*/^:<>=\[\]]", lambda found: f"~{ord(found[0]):x}~", name[0])


def _bound_binaries(highs: Any, text: str) -> None:
    """HiGHS lets a binary variable keep wider bounds, such as ``free``."""
    lp = highs.getLp()
    columns = {name: column for column, name in enumerate(lp.col_names_)}
    lowers, uppers = lp.col_lower_, lp.col_upper_
    for header in _BINARIES.finditer(text):
        if header[1] not in columns:
            for name in takewhile(columns.__contains__, text[header.end() :].split()):
                column = columns[name]
                if lowers[column] < 0 or uppers[column] > 1:
                    highs.changeColBounds(column, max(lowers[column], 0), min(uppers[column], 1))


def _parsed(text: str, suffix: str, path: Path) -> Any:
    highs, log = Highs(), list[str]()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{suffix}")  # in plain UTF-8, however it was saved
        copy.write_text(text, encoding="utf-8", newline="\n")
        status = highs.readModel(str(copy))
    said = _COMPLAINT.findall(names_in_file(["".join(log).replace(str(copy), "the file")], path)[0])
    for kind, complaint, line in sorted(said, key=lambda each: each[0]):
        if kind == "ERROR" or _CHANGES_THE_MODEL.search(complaint):
            verb = "cannot read" if kind == "ERROR" else "would misread"
            problem = f"HiGHS {verb} this model: {complaint.strip()[:_LONGEST_COMPLAINT]}"
            is_syntax = suffix == ".lp" and "not supported" not in complaint
            fix = "Mend it, or write the model as .mps" if is_syntax else _FIX
            raise InputError(f"{problem}. {fix}", path=path, line=int(line) if line else None)
    if status == HighsStatus.kError or not highs.getNumCol():
        raise InputError(f"HiGHS cannot read this model: it finds no variables in it. {_FIX}")
    if said:
        warnings.warn(f"{path}: HiGHS warns: {said[0][1][:_LONGEST_COMPLAINT]}", stacklevel=2)
    return highs
