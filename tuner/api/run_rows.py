"""A study's runs as the rows of a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tuner.store.reader import StudyReader

_RUN_COLUMNS = ("seed", "status", "cost", "seconds", "cap", "attempts", "message")


def _cell(params: Mapping[str, object], name: str) -> object:
    """Only an inactive parameter's is empty."""
    return "None" if params.get(name, "") is None else params.get(name)


def run_rows(stored: StudyReader, only: int | None) -> Iterator[list[object]]:
    names = list(stored.study.settings["parameters"])
    fixed = ["run", "phase", "trial", "instance", "set", *_RUN_COLUMNS]
    yield [*fixed, *(f"params.{name}" if name in fixed else name for name in names)]
    methods = stored.phase_methods()
    instances = stored.all_instances()
    values = {t.number: [_cell(t.params, name) for name in names] for t in stored.trials()}
    for run in stored.runs():
        if only not in (None, run.trial):
            continue
        instance = instances[run.instance]
        yield [
            run.number + 1,
            methods[run.phase],
            run.trial,
            instance.name,
            "test" if instance.test else "train",
            *(getattr(run, column) for column in _RUN_COLUMNS),
            *values[run.trial],
        ]
