"""Whether runs made at two times are of the same target."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any, NamedTuple, Protocol

from tuner.study import COST_SETTINGS, StoredSettings
from tuner.targets.arguments import DEFAULT_SWITCH
from tuner.targets.fingerprint import PYTHON, TUNER
from tuner.targets.reports import RESERVED

_Record = Mapping[str, Any]
SHIPPED = "tuner_solvers"
# These change with an upgrade, which should not end every study.
_PLATFORM = (PYTHON, TUNER, SHIPPED)


class StoredStudy(Protocol):
    """A study's row in the store."""

    @property
    def origin(self) -> _Record: ...


class Difference(NamedTuple):
    """Between two records of a `Fingerprint`, as clauses such as "solver.py has changed".

    Attributes:
        changes: What has changed for certain.
        doubts: What may bear on costs or not. Only making runs again can tell.
    """

    changes: list[str]
    doubts: list[str]


def difference(old: _Record, new: _Record) -> Difference:
    """Files that the runs were seen to write are left out."""
    found = Difference([], [])
    before, now = ({**record["code"], **record["data"]} for record in (old, new))
    for name in old.get("written", ()):
        before.pop(name, None)
        now.pop(name, None)
    certain = set(before)
    if "versions" not in old:  # earlier releases summed a package up otherwise
        certain = old["code"].keys() - new["packages"]
    for name in (name for name in before if now.get(name, before[name]) != before[name]):
        kind = found.changes if name in certain and name not in _PLATFORM else found.doubts
        kind.append(f"{name} has changed")
    gone, added = before.keys() - now.keys(), now.keys() - before.keys()
    # As when the PATH leads to another build.
    programs = {PurePosixPath(name).name: now[name] for name in added & new["code"].keys()}
    for name in sorted(gone - {*old.get("brought", ())}):
        program = PurePosixPath(name).name
        if name not in old["code"] or program not in programs:
            found.doubts.append(f"{name} is no longer used")
        elif programs[program] != before[name]:
            found.changes.append(f"{program} has changed")
    found.doubts.extend(f"{name} is new" for name in sorted(added - {*new["brought"]}))
    functions = old["function"] or {}, new["function"] or {}
    if functions[0] != functions[1]:
        comparable = before.get(PYTHON) == now.get(PYTHON) and all(f.get("code") for f in functions)
        same_code = functions[0].get("code") == functions[1].get("code")
        part = "a value that the function uses" if same_code else "the function"
        # A value may be a memo, which fills when the function is called by hand.
        is_certain = comparable and not same_code
        (found.changes if is_certain else found.doubts).append(f"{part} has changed")
    if old.get("variables", new["variables"]) != new["variables"]:
        found.doubts.append("an environment variable that it names has changed")
    return found


def other_call(first: StoredSettings, second: StoredSettings) -> str | None:
    """How the settings of two studies make a configuration's run differ, if they do."""
    if key := other_cost_setting(first, second):
        return f"the runs were made with another {key}"
    return _other_switches(first, second) if first.command else None


def solver_versions(study: StoredStudy) -> dict[str, str]:
    """Those among a study's versions that are the target's own."""
    return dict((study.origin.get("target") or {}).get("versions", {}))


def other_cost_setting(first: StoredSettings, second: StoredSettings) -> str | None:
    """A setting that differs between two studies, and bears on what a run costs."""
    for key in COST_SETTINGS:
        if getattr(first, key) != getattr(second, key):
            return key
    old, new = (settings.measures or {} for settings in (first, second))
    return next((f"measures.{key}" for key in RESERVED if old.get(key) != new.get(key)), None)


def _other_switches(first: StoredSettings, second: StoredSettings) -> str | None:
    old, new = first.parameters, second.parameters
    shared = [name for name in old if name in new]
    # Both studies have the same forms. With switch_on or switch_off, a parameter that has no switch
    # of its own may become a bare flag, so it never matches one that has.
    has_flags = first.switch_on or first.switch_off
    form = DEFAULT_SWITCH if first.switch is None else first.switch
    for name in shared:
        usual = None if has_flags else form.replace("{name}", name)
        if old[name].get("switch", usual) != new[name].get("switch", usual):
            return f"the switch of {name} has changed"
    if shared != [name for name in new if name in old]:
        return "the command gets its parameters in another order"
    return None
