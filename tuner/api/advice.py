"""From a first run that failed to the setting that would mend it."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from tuner.engine import Setup
from tuner.errors import quoted
from tuner.records import Result, Status
from tuner.space import Parameter
from tuner.study import Study
from tuner.targets import BUFFERED, UNBUFFER, CommandTarget, Pattern, is_on_off

_EXIT_STATUS = re.compile(r"it ended with exit status (\d+)")
_REFUSAL = re.compile(
    r"(unknown|unrecogni[sz]ed|invalid|illegal|unexpected|no such|bad) (flag|option|argument|param)"
    r"|^\s*usage:",
    re.IGNORECASE | re.MULTILINE,
)
_NEEDS_VARIABLE = re.compile(
    r"(?i:shared librar|environment variable|licen[sc]e[^\n]{0,40}(not found|missing|expired))"
    r"|(?i:no (valid )?licen[sc]e)|KeyError: '[A-Z][A-Z_\d]+'|\b[A-Z][A-Z_\d]{2,}:? .{0,14}not set"
)
_SIGNS_OF_ERROR = re.compile(r"\berror\b|traceback|exception|no such file|cannot", re.IGNORECASE)
_LACKS_FILE = re.compile(r"no such file|no module named|can.{1,3}t open|: not found", re.IGNORECASE)
_COST_WORD = r"(?:objective|cost|best|fitness|score|makespan|length|result|value|total)"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LABELLED = re.compile(rf"({_COST_WORD}[a-z _]{{0,30}}[:= ])\s*{_NUMBER}", re.IGNORECASE)
_SAT_STATUSES = [10, 20]


def advice(setup: Setup, reported: Result, result: Result, new_files: Sequence[str]) -> str | None:
    """What to change, if there is a guess.

    Args:
        reported: The run as its worker returned it.
        result: The run as the study judges it.
        new_files: Those that the run wrote in the study's folder.
    """
    study, target = setup.study, setup.workload.target
    if not result.status.failed or result.message == BUFFERED:
        return _for_curve(study, result)
    if result.status is Status.UNREADABLE and result.message != reported.message:
        # The target's own result was read. It then lacked a measure by which the study judges.
        return "Report that measure in every run, or name another one in the study"
    if result.status is Status.MEMORY:
        return "Raise memory_limit"
    if result.status is Status.TIMEOUT:
        return _for_timeout(study, result)
    if not isinstance(target, CommandTarget):
        return None
    if target.starts_in_workdir and _LACKS_FILE.search(result.output or ""):
        return (
            "It starts in a folder of its own, to write its result_file there. Give it absolute "
            "paths, or pass it {result_file} so that it starts in the study's folder"
        )
    if result.status is Status.UNREADABLE and study.protocol == "template":
        return _for_unreadable(study, result.output or "", new_files)
    if exited := _EXIT_STATUS.match(result.message or ""):
        return _for_exit_status(study, int(exited[1]), result.output or "")
    return None


def _for_curve(study: Study, result: Result) -> str | None:
    if result.message == BUFFERED:
        return BUFFERED[0].upper() + BUFFERED[1:]
    if study.curve_pattern and not result.curve:
        return "No whole line that it printed gives a point by curve_pattern. Compare the two"
    return None


def _for_timeout(study: Study, result: Result) -> str | None:
    if not (result.message or "").startswith("it ran past"):
        return (
            "Raise time_limit, unless runs are expected to reach it" if study.time_limit else None
        )
    if study.curve_pattern and not result.curve:
        return f"It was killed with no curve, so it may buffer its output. {UNBUFFER}"
    if study.timeout and result.seconds >= study.timeout:
        return "Raise timeout"
    if study.runtime or study.algo:
        return "Raise time_limit, unless runs are expected to reach it"
    way = "{time_limit}" if study.command else "a parameter named time_limit"
    return f"Raise time_limit, or have the solver stop in time: it gets the limit through {way}"


def _for_exit_status(study: Study, code: int, output: str) -> str | None:
    if _REFUSAL.search(output) and (fix := _for_refused_switch(study, output)):
        return fix
    if _NEEDS_VARIABLE.search(output):
        return 'If it needs a variable, set it in the table [env], as in LICENSE_FILE = "my.lic"'
    if code not in _SAT_STATUSES and _SIGNS_OF_ERROR.search(output):
        return None
    usual = _SAT_STATUSES if code in _SAT_STATUSES else [code]
    codes = sorted({*usual, *(study.ok_exit_codes or [0])})
    return f"If status {code} means success, set ok_exit_codes = {codes}"


def _for_refused_switch(study: Study, output: str) -> str | None:
    def named(parameter: Parameter, before: str, after: str = r"(?![\w-])") -> bool:
        return bool(re.search(rf"(?<![\w-]){before}{re.escape(parameter.name)}{after}", output))

    parameters = [parameter for parameter in study.parameters if parameter.switch is None]
    if not parameters:
        return None
    flags = [parameter for parameter in parameters if is_on_off(parameter)]
    fixes = []
    blames_flag = any(named(flag, "-+") for flag in flags) or re.search("true|false", output)
    if not (study.switch and blames_flag):
        # A usage text may show the form that the solver wants.
        forms = {"--{name}=": ("--", "="), "-{name}=": ("-", r"\s*="), "-{name} ": ("-", " ")}
        others = [form for form in forms if form != study.switch]
        shown = [form for form in others if any(named(p, *forms[form]) for p in parameters)]
        listed = " or ".join(map(json.dumps, shown[:1] or others))
        fixes.append(f"If it takes its options in another form, set switch = {listed}")
    if flags and study.switch_on is None and study.switch_off is None:
        fixes.append(
            f"If {flags[0].name} is a flag with no value, set switch_on and switch_off, "
            'as in "-{name}" and "-no-{name}"'
        )
    return ". ".join(fixes) or "Compare switch, switch_on and switch_off with the solver's help"


def _for_unreadable(study: Study, output: str, new_files: Sequence[str]) -> str | None:
    if new_files:
        name = json.dumps(new_files[0])
        if study.result_file:
            return f"It wrote {name} in the study's folder. Have it write to {{result_file}}"
        if not _LABELLED.search(output):
            return f"It wrote {name}. If the result is there, set result_file = {name}"
    if key := _json_key(output):
        if key != (study.cost_key or "cost"):
            return f"If {quoted(key)} is the cost, set cost_key = {json.dumps(key)}"
    elif labels := _LABELLED.findall(output):
        pattern = rf"{labels[-1].rstrip()}\s*([-+.\deE]+)"
        guess = f"If the number after {quoted(labels[-1])} is the cost"
        reader = Pattern(pattern, runtime=False)
        if not (tried := reader.read(reader.find(output), 0)).solved:
            return f"{guess}, no pattern can read it: {tried.message}"
        if pattern != study.cost_pattern:
            return f"{guess}, set cost_pattern = '{pattern}'"
    if study.result_file:
        return "Check result_file, and that the solver is told to write there with {result_file}"
    return (
        "Only stdout is read. Set cost_pattern or cost_key to find the cost there, result_file if "
        "it is in a file, or runtime = true if the cost is the run's time"
    )


def _json_key(output: str) -> str | None:
    """Of the likeliest number in the last JSON object that starts a line."""

    def numbers(table: dict[str, object], prefix: str) -> list[str]:
        keys = []
        for key, value in table.items():
            if isinstance(value, dict) and prefix.count(".") < 3:
                keys += numbers(value, f"{prefix}{key}.")
            elif type(value) in (int, float):
                keys.append(prefix + key)
        return keys

    for start in reversed([*re.finditer(r"^\{", output, re.MULTILINE)]):
        try:
            keys = numbers(json.JSONDecoder().raw_decode(output, start.start())[0], "")
        except (ValueError, RecursionError):
            continue
        likely = [k for k in keys if re.search(f"{_COST_WORD}|obj", k.rpartition(".")[2], re.I)]
        return next(iter(likely or keys), None)
    return None
