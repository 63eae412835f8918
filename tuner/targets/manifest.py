"""What a study's runs depend on, as one flat list, and the one comparison of two such lists."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from tuner.errors import quoted
from tuner.study import COST_SETTINGS, StoredSettings
from tuner.targets.reports import RESERVED
from tuner.targets.templates import DEFAULT_SWITCH

# The kinds of entry, in groups. Each caller of `differences` names those that it refuses.
SPACE = ("parameter", "forbidden")
INSTANCES = ("instance", "place")
CALL = ("solver", "cost", "switch", "order")
TARGET = ("file", "function", "variables")
# Only these are stored as entries. The others follow from a study's settings and instances.
_STORED = (*TARGET, "object")
# Any other entry is compared only if both manifests have it.
_MAY_COME_AND_GO = ("parameter", *INSTANCES, "file")
PYTHON = "Python"

_Row = Mapping[str, Any]


class Manifest(NamedTuple):
    """The target's part comes from an `Inventory`, and `of` adds the rest.

    Attributes:
        entries: Each value or digest, by its kind and name, as in ``"file solver.py"``.
        data: The files that are not code.
        brought: The files that only instances use.
        doubtful: The files whose change proves nothing, such as Python itself.
        written: The files that runs were seen to write. They are not compared.
        versions: Of the target's libraries and programs.
        unknown: Why the target cannot be known again, if it cannot.
        is_whole: Whether a file that it lacks was not in use when it was made.
    """

    entries: Mapping[str, Any]
    data: Sequence[str] = ()
    brought: Sequence[str] = ()
    doubtful: Sequence[str] = ()
    written: Sequence[str] = ()
    versions: Mapping[str, str] = {}
    unknown: str | None = None
    is_whole: bool = True

    @classmethod
    def of(
        cls, settings: StoredSettings, instances: Iterable[_Row] = (), origin: _Row | None = None
    ) -> Manifest:
        """Without the study's `origin`, it says nothing of the target."""
        entries = dict(_of_settings(settings)) | dict(_of_instances(instances))
        if origin is None:
            return cls(entries)
        entries |= {f"solver {key}": origin[key] for key in ("revision", "maximize")}
        return cls(**origin["target"] | {"entries": entries | origin["target"]["entries"]})

    @classmethod
    def of_names(cls, instances: Iterable[str]) -> Manifest:
        return cls({f"instance {name}": True for name in instances})

    def record(self) -> dict[str, Any]:
        """What is stored as a study's or a later test's `target`."""
        entries = {k: v for k, v in self.entries.items() if k.partition(" ")[0] in _STORED}
        return self._asdict() | {"entries": entries}

    def after(self, old: Manifest, *, has_changed: bool) -> Manifest:
        """As a resumed study keeps it, in place of `old`."""
        # A data file that has appeared since may be one that the runs wrote.
        new = {*self.data} - {*old.data} if old.is_whole and not has_changed else set()
        left_out = {f"file {name}" for name in new}
        entries = {key: value for key, value in self.entries.items() if key not in left_out}
        return self._replace(entries=entries, data=sorted({*self.data} - new), written=old.written)


def _of_settings(settings: StoredSettings) -> Iterator[tuple[str, Any]]:
    others = (key for key in settings.data if key not in ("parameters", "forbidden"))
    yield from ((f"setting {key}", settings.data[key]) for key in others)
    yield from ((f"cost {key}", getattr(settings, key)) for key in COST_SETTINGS)
    yield from ((f"cost measures.{key}", (settings.measures or {}).get(key)) for key in RESERVED)
    yield from ((f"parameter {name}", table) for name, table in settings.parameters.items())
    yield "forbidden", sorted({*settings.forbidden})
    if settings.command:
        yield "order", [*settings.parameters]
        # With switch_on or switch_off, a parameter that has no switch of its own may become a
        # bare flag, so it never matches one that has.
        has_flags = settings.switch_on or settings.switch_off
        form = DEFAULT_SWITCH if settings.switch is None else settings.switch
        for name, table in settings.parameters.items():
            usual = None if has_flags else form.replace("{name}", name)
            yield f"switch {name}", table.get("switch", usual)


def _of_instances(rows: Iterable[_Row]) -> Iterator[tuple[str, Any]]:
    for place, row in enumerate(rows, start=1):
        yield f"instance {row['name']}", True
        yield f"place {place}", (row["name"], row["test"], row["digest"])
        if "object" in row["source"]:
            yield f"object {row['name']}", row["source"]["object"]


class Difference(NamedTuple):
    """`text` is a clause, such as "solver.py has changed".

    One that is not certain is a doubt, which only making runs again can settle.
    """

    name: str
    text: str
    is_certain: bool = True


def differences(old: Manifest, new: Manifest, *kinds: str) -> list[Difference]:
    """In the entries of these kinds, and in their order."""
    found: dict[str, list[Difference]] = {kind: [] for kind in kinds}
    for key in {**old.entries, **new.entries}:
        kind, _, name = key.partition(" ")
        was, now = old.entries.get(key), new.entries.get(key)
        is_compared = kind in _MAY_COME_AND_GO or (key in old.entries and key in new.entries)
        if kind in found and is_compared and was != now:
            if kind in TARGET:
                found[kind] += _in_target(kind, name, was, now, old, new)
            else:
                found[kind] += (Difference(name, text) for text in _clauses(kind, name, was, now))
    if found.get("instance"):  # which moves all the later ones
        found.pop("place", None)
    return [difference for each in found.values() for difference in each]


def _clauses(kind: str, name: str, was: Any, now: Any) -> Iterator[str]:
    match kind:
        case "parameter" | "instance" if was is None or now is None:
            yield f"{kind} {name} was {'added' if was is None else 'removed'}"
        case "parameter":
            for option in {**was, **now}:
                before, after = (table.get(option, "not set") for table in (was, now))
                if before != after:
                    yield f"parameter {name}: {option} was {before}, and is {after}"
        case "forbidden":
            yield f"forbidden was {was}, and is {now}"
        case "place" if was is None or now is None:
            yield f"instance {(was or now)[0]} was {'added' if was is None else 'removed'}"
        case "place" if was[:2] != now[:2]:
            yield f"instance {name} was {was[0]}, and is {now[0]}"
        case "place" | "object":
            yield f"instance {was[0] if kind == 'place' else name} has changed"
        # Tables and lists are not shown: they are long, and `env` may hold secrets.
        case "setting" if isinstance(was, dict | list) or isinstance(now, dict | list):
            yield f"{name} has changed"
        case "setting":
            before, after = ("not set" if value is None else quoted(value) for value in (was, now))
            hint = f". To go on to that, add --budget {now}" if name == "budget" and now else ""
            yield f"{name} was {before}, and is {after}{hint}"
        case "solver" if name == "revision":
            yield "another release ran its solver in another way"
        case "solver" | "cost":
            yield f"the runs were made with another {name}"
        case "switch":
            yield f"the switch of {name} has changed"
        case "order" if [each for each in was if each in now] != [n for n in now if n in was]:
            yield "the command gets its parameters in another order"


def _in_target(
    kind: str, name: str, was: Any, now: Any, old: Manifest, new: Manifest
) -> Iterator[Difference]:
    if kind == "variables":
        yield Difference(name, "an environment variable that it names has changed", False)
    elif kind == "function":
        before, after = was.get("code"), now.get("code")
        same_python = old.entries.get(f"file {PYTHON}") == new.entries.get(f"file {PYTHON}")
        # A value may be a memo, which fills when the function is called by hand.
        part = "a value that the function uses" if before == after else "the function"
        is_certain = same_python and bool(before and after) and before != after
        yield Difference(name, f"{part} has changed", is_certain)
    elif name in old.written:
        return
    elif was and now:
        yield Difference(name, f"{name} has changed", name not in (*old.doubtful, *new.doubtful))
    elif now and name not in new.brought:
        yield Difference(name, f"{name} is new", False)
    elif was and name not in old.brought:
        # As when the PATH leads to another build.
        program = PurePosixPath(name).name
        alike = (key for key in new.entries if key.endswith((f"/{program}", f"file {program}")))
        builds = (key for key in alike if key.removeprefix("file ") not in new.data)
        digests = [new.entries[key] for key in builds if key not in old.entries]
        if name in old.data or not digests:
            yield Difference(name, f"{name} is no longer used", False)
        elif was not in digests:
            yield Difference(program, f"{program} has changed")
