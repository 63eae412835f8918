"""A study's instances: loading them, and recording enough to know them again."""

from __future__ import annotations

import hashlib
import json
import math
import warnings
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tuner.engine.seeds import derive
from tuner.errors import InputError, about, quoted
from tuner.files import encodable, file_digest
from tuner.formats import find_instances
from tuner.records import NO_INSTANCE, Instance
from tuner.rules import Trait, trait_of
from tuner.space import is_number
from tuner.store import InstanceRow, instance_identity, upgrades
from tuner.study import StoredSettings, Study
from tuner.targets import InstanceReader, ObjectDigest, find_solver

SETS = ("instances", "test_instances")

_LARGEST_STORED_VALUE = 2**20
# A test on fewer instances can give no verdict.
_FEWEST_TESTED = 3


@dataclass(frozen=True)
class Instances:
    """`loaded` is what runs receive and `rows` what is stored: training first, then test, and
    last any that later tests brought. A row has its class, and any `best_known` and `feature`.

    `missing` says, by number, why an instance of a stored study cannot be run on any more.
    """

    loaded: list[Instance]
    rows: list[dict[str, Any]]
    training: int
    missing: Mapping[int, InputError] = field(default_factory=dict)

    @property
    def test(self) -> int:
        return len(self.loaded) - self.training

    @property
    def sets(self) -> dict[str, list[Instance]]:
        parts = self.loaded[: self.training], self.loaded[self.training :]
        return dict(zip(SETS, parts, strict=True))

    def attach(self, column: str, values: Iterable[object], *, first: int = 0) -> Instances:
        """With a value in this column for each instance from the `first` on."""
        rows = [row | {column: value} for row, value in zip(self.rows[first:], values, strict=True)]
        return replace(self, rows=[*self.rows[:first], *rows])

    def lacking(self, column: str, *, first: int = 0) -> list[str]:
        """The names of those that have no value in this column, from the `first` on."""
        return [row["name"] for row in self.rows[first:] if row[column] is None]

    def best_known(self, *, maximize: bool) -> tuple[float, ...]:
        """The costs as methods take them. Of the study's own, either all have one or none has."""
        costs = (row.get("best_known") for row in self.rows)
        return tuple(-cost if maximize else cost for cost in costs if cost is not None)

    def traits(self, per: str | None) -> tuple[Trait, ...]:
        """Each instance's class or feature, for a rule to follow."""
        return tuple(trait_of(per, row) for row in self.rows) if per else ()

    def add(self, given: Instances, stored: Sequence[InstanceRow]) -> tuple[Instances, list[int]]:
        """With the `given` ones that it lacks, and the numbers of all those. Equal ones count once.

        `stored` are the study's rows, with those that earlier tests brought.
        """
        rows = [row._asdict() for row in stored]
        # Those of other tests only keep the numbering, so their files need not exist any more.
        loaded = self.loaded + [NO_INSTANCE] * (len(rows) - len(self.loaded))
        rows, numbers = [*self.rows, *rows[len(self.rows) :]], set()
        known: dict[object, int] = {}
        for number, row in enumerate(rows):
            known.setdefault(instance_identity(_digested(row, loaded[number])), number)
        for row, instance in zip(given.rows, given.loaded, strict=True):
            row = _digested(row, instance, known)
            number = known.setdefault(instance_identity(row), len(loaded))
            if number == len(loaded):
                rows.append(row | {"number": number})
                loaded.append(instance)
            elif number >= len(self.loaded) or number in self.missing:
                loaded[number] = instance
            numbers.add(number)
        return replace(self, loaded=loaded, rows=rows), sorted(numbers)


def find_sets(study: Study, directory: Path, shipped: Path | None) -> dict[str, list[Instance]]:
    """The instances of each of `SETS`, not yet read, and before any `test_share` is taken."""
    train, test = study.instances, study.test_instances if study.test_share is None else []
    if train is None and shipped:
        train, test = shipped / "train", shipped / "test" if test is None else test
    if train is None and study.algo:
        raise InputError(f"{study.problem} ships no instances. Give some", key=("instances",))
    sets = {
        "instances": [NO_INSTANCE] if train is None else train,
        "test_instances": []
        if test is None or (isinstance(test, str) and test == "none")
        else test,
    }
    found: dict[str, list[Instance]] = {}
    for key, given in sets.items():
        with about(key):
            found[key] = find_instances(
                given, directory, shipped=shipped, files_only=bool(study.algo)
            )
    return found


def find_like(
    rows: Sequence[Mapping[str, Any]], given: Any, directory: Path, shipped: Path | None
) -> list[Instance]:
    """A command line gives only text. So it is read as numbers or files, like the stored `rows`."""
    if isinstance(given, list) and rows and all(is_number(r["source"].get("value")) for r in rows):
        given = [_number(item) if isinstance(item, str) else item for item in given]
    files = all(row["source"].keys() & {"file", "shipped"} for row in rows)
    return find_instances(given, directory, shipped=shipped, files_only=files)


def _number(text: str) -> float:
    for kind in (int, float):
        with suppress(ValueError):
            if is_number(number := kind(text)):
                return number
    raise InputError(f"this study's instances are numbers, and {quoted(text)} is not one")


def shipped_folder(settings: StoredSettings) -> Path | None:
    """The folder of instances that comes with a stored study's solver, if there is one."""
    if not settings.algo:
        return None
    return find_solver(settings.algo, settings.problem).problem.instance_sets


def load_instances(
    study: Study, directory: Path, reader: InstanceReader | None, seen: Collection[str] = ()
) -> Instances:
    """A `test_share` avoids the names that were `seen` in earlier tuning."""
    problem = reader.problem if reader else None
    shipped = problem.instance_sets if problem else None
    training, test = find_sets(study, directory, shipped).values()
    if training and study.test_share is not None:
        training, test = _split(training, study.test_share, study.seed, {*seen})
    instances = read_instances(training, test, directory, reader)
    # A single model is all that its user has to solve, so other seeds are a fair test.
    if not (problem and problem.test_share and len(training) == len(test) == 1):
        _warn_of_overlap(instances.rows[: len(training)], instances.rows[len(training) :])
    return instances


def read_instances(
    training: list[Instance], test: list[Instance], directory: Path, reader: InstanceReader | None
) -> Instances:
    if not training:
        raise InputError("instances is empty. Give at least one", key=("instances",))
    shipped, everything = reader.problem.instance_sets if reader else None, training + test
    rows = [
        {"number": number, "test": number >= len(training), **_record(instance, directory, shipped)}
        for number, instance in enumerate(everything)
    ]
    return Instances([_loaded(instance, reader) for instance in everything], rows, len(training))


def remaining_instances(
    study: Study, rows: Sequence[InstanceRow], reader: InstanceReader | None
) -> Instances:
    """A stored study's instances, of which some may have been removed or edited since."""
    directory = Path(study.directory)
    shipped = reader.problem.instance_sets if reader else None
    training, test = find_sets(study, directory, shipped).values()
    loaded, stored, missing = [*training, *test], [row._asdict() for row in rows], {}
    for number, (row, instance) in enumerate(zip(stored, [*loaded], strict=True)):
        try:
            now = _record(instance, directory, shipped)
            if now["digest"] != row["digest"]:
                fix = "To test on it as it is now, give it with --instances"
                raise InputError(f"instance {row['name']} has changed since the study. {fix}")
            row["source"], loaded[number] = now["source"], _loaded(instance, reader)
        except InputError as error:
            missing[number] = error
    return Instances(loaded, stored, len(training), missing)


def _split(
    instances: list[Instance], share: float, seed: int, seen: Collection[str]
) -> tuple[list[Instance], list[Instance]]:
    """The training and the test instances. Each class gives its share, rounded up or down."""
    total = len(instances)
    count = math.floor(share * total + 0.5)
    if not 0 < count < total:
        enough = max(math.ceil(0.5 / share), math.floor(0.5 / (1 - share)) + 1)
        raise InputError(
            f"test_share = {share} of {total} instance{'s' * (total > 1)} leaves none for "
            f"{'tuning' if count else 'the test'}. Give at least {enough} instances, "
            f"or {'change' if total > 1 else 'remove'} test_share",
            key=("test_share",),
        )

    def lot(place: int) -> tuple[int, int]:
        instance = instances[place]
        name, group = ascii(instance.name), ascii(instance.group)
        return derive(seed, "test class", group), derive(seed, "test instance", name)

    # Systematic sampling: even steps through the classes, each shuffled.
    shuffled = sorted(range(total), key=lot)
    unseen = [place for place in shuffled if instances[place].name not in seen]
    if len(unseen) >= min(count, _FEWEST_TESTED):
        shuffled, count = unseen, min(count, len(unseen))
    chosen = {shuffled[(2 * n + 1) * len(shuffled) // (2 * count)] for n in range(count)}
    training = [instance for place, instance in enumerate(instances) if place not in chosen]
    return training, [instances[place] for place in sorted(chosen)]


def stored_instances(rows: Sequence[InstanceRow], shipped: Path | None) -> list[Instance] | None:
    """The instances that these rows record, or `None` if some were live Python objects."""
    instances = []
    for row in rows:
        source = row.source
        if "value" in source:
            value = source["value"]
        elif "file" in source:
            value = Path(source["file"])
        elif "shipped" in source and shipped:
            value = shipped / source["shipped"]
        else:
            return None
        arguments = tuple(source.get("arguments", ()))
        instances.append(Instance(row.name, value, group=row.group_name, arguments=arguments))
    return instances


def _record(instance: Instance, directory: Path, shipped: Path | None) -> dict[str, Any]:
    value = instance.value
    source: dict[str, Any] = {}
    digest = None
    if isinstance(value, Path):
        digest = _file_digest(value)
        if shipped and value.is_relative_to(shipped):
            source["shipped"] = value.relative_to(shipped).as_posix()
        else:
            inside = value.is_relative_to(directory)
            source["file"] = (value.relative_to(directory) if inside else value).as_posix()
    elif (text := _as_json(value)) is not None:
        source["value"], digest = value, hashlib.sha256(text.encode()).hexdigest()
    elif whole := ObjectDigest(value).whole:
        source["object"] = whole
    if instance.arguments:
        source["arguments"] = list(instance.arguments)
    name = encodable(instance.name)
    return {"name": name, "group_name": instance.group, "source": source, "digest": digest}


def _digested(
    row: dict[str, Any], instance: Instance, known: Container[object] = ()
) -> dict[str, Any]:
    """A Python object is known by its content here, since its name is only its place in a list.

    It keeps the digest of an earlier release, if it is `known` by that.
    """
    if row["digest"]:
        return row
    try:
        earlier = row | {"digest": upgrades.pickle_digest(instance.value)}
    except Exception as error:
        problem = f"instance {instance.name} cannot be sent to a worker process: {error}"
        raise InputError(problem, key=("instances",)) from None
    if instance_identity(earlier) in known or "object" not in row["source"]:
        return earlier
    return row | {"digest": row["source"]["object"]}


def _as_json(value: object) -> str | None:
    """The value's JSON, if that reads back as the same value."""
    try:
        text = json.dumps(value, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        return None
    return text if len(text) <= _LARGEST_STORED_VALUE and json.loads(text) == value else None


def _file_digest(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(
                "this instance file is missing. Put it back, or leave it out", path=path
            )
        return file_digest(path)
    except OSError as error:
        raise InputError(f"cannot read this instance: {error.strerror}", path=path) from None


def _loaded(instance: Instance, reader: InstanceReader | None) -> Instance:
    if reader is None or not isinstance(instance.value, Path):
        return instance
    return replace(instance, value=reader.read(instance.value))


def _warn_of_overlap(train: list[dict[str, Any]], test: list[dict[str, Any]]) -> None:
    sources = {json.dumps(row["source"]) for row in train if row["digest"]}
    if shared := [row["name"] for row in test if json.dumps(row["source"]) in sources]:
        warnings.warn(
            f"{len(shared)} of the test instances, such as {shared[0]}, are training instances "
            "too, so a test on them proves no gain",
            stacklevel=2,
        )
