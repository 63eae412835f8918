"""Whether the runs of two studies are of the same target."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from tuner.study import COST_SETTINGS
from tuner.targets.arguments import DEFAULT_SWITCH
from tuner.targets.reports import RESERVED

_Record = Mapping[str, Any]


class StoredStudy(Protocol):
    """A study's row in the store."""

    @property
    def settings(self) -> _Record: ...
    @property
    def origin(self) -> _Record: ...
    @property
    def versions(self) -> _Record: ...


def target_difference(first: StoredStudy, second: StoredStudy) -> str | None:
    """Why the two targets differ, or why they cannot be shown to be the same.

    It is `None` if a configuration provably costs the same in both, on one instance and seed.
    """
    if key := other_cost_setting(first.settings, second.settings):
        return f"the runs were made with another {key}"
    if first.settings["command"] and (reason := _other_switches(first.settings, second.settings)):
        return reason
    records = first.origin.get("target"), second.origin.get("target")
    if records[0] and records[1]:
        if difference := _record_difference(records[0], records[1]):
            return difference
    elif record := records[0] or records[1]:
        if difference := _difference_from_release(second if records[0] else first, record):
            return difference
    else:
        return "an earlier release recorded too little of the target"
    if not first.settings["algo"] and first.origin["directory"] != second.origin["directory"]:
        return "the runs were made in another folder, whose files may differ"
    return None


def solver_versions(study: StoredStudy) -> dict[str, str]:
    """Those among a study's versions that are the target's own."""
    return dict((study.origin.get("target") or {}).get("versions", {}))


def other_cost_setting(first: _Record, second: _Record) -> str | None:
    """A setting that differs between two studies, and bears on what a run costs."""
    for key in COST_SETTINGS:
        values = first.get(key), second.get(key)
        # A release that lacked a true-or-false setting stored nothing for it.
        if values[0] != values[1] and values not in ((None, False), (False, None)):
            return key
    old, new = (settings.get("measures") or {} for settings in (first, second))
    return next((f"measures.{key}" for key in RESERVED if old.get(key) != new.get(key)), None)


def _record_difference(old: _Record, new: _Record) -> str | None:
    if is_another_function(old, new):
        return "the runs were made with another function"
    if changed := changed_part(old, new):
        return f"{changed} has changed"
    if unknown := old["unknown"] or new["unknown"]:
        return str(unknown)
    if names := old["code"].keys() ^ new["code"].keys():
        return f"only one of the two targets uses {min(names)}"
    return None


def changed_part(old: _Record, new: _Record) -> str | None:
    """The name of something that differs between two records of a `Fingerprint`.

    A data file that only one of them has does not count, because it may be an output.
    """
    for kind in ("code", "data"):
        for name, digest in old[kind].items():
            if new[kind].get(name, digest) != digest:
                return str(name)
    return None if old["function"] == new["function"] else "a value that the function uses"


def is_another_function(old: _Record, new: _Record) -> bool:
    """Whether the code of a live function differs, and not only its values or Python's release."""
    codes = [(record["function"] or {}).get("code") for record in (old, new)]
    same_python = old["code"].get("Python") == new["code"].get("Python")
    return same_python and all(codes) and codes[0] != codes[1]


def _other_switches(first: _Record, second: _Record) -> str | None:
    old, new = first["parameters"], second["parameters"]
    shared = [name for name in old if name in new]
    # Both studies have the same forms. With switch_on or switch_off, a parameter that has no switch
    # of its own may become a bare flag, so it never matches one that has.
    has_flags = first.get("switch_on") or first.get("switch_off")
    form = DEFAULT_SWITCH if first.get("switch") is None else first["switch"]
    for name in shared:
        usual = None if has_flags else form.replace("{name}", name)
        if old[name].get("switch", usual) != new[name].get("switch", usual):
            return f"the switch of {name} has changed"
    if shared != [name for name in new if name in old]:
        return "the command gets its parameters in another order"
    return None


def _difference_from_release(old: StoredStudy, new: _Record) -> str | None:
    """The first release recorded only the files that the study names, and a few versions."""
    known = {**old.versions, **old.origin.get("code", {}), "Python": old.versions.get("python")}
    parts = {**new["code"], **new["data"]}
    for name, digest in parts.items():
        if name in known and known[name] != digest.partition(" ")[0]:
            return f"{name} has changed"
    if new["function"] or new["unknown"] or parts.keys() - known.keys():
        return "an earlier release recorded too little of the target"
    return None
