"""Interrupting a study when a change to its target or an instance reaches a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tuner.engine.setup import Setup
from tuner.errors import OutageError
from tuner.executors import Executor
from tuner.files import file_digest
from tuner.records import Request, Result
from tuner.targets import File, Fingerprint, Stamp, content_of, stamp_of

# A data file that has changed so often, and never moved a cost, is one that runs write.
_HARMLESS_CHANGES = 3


def watched(
    setup: Setup,
    fingerprint: Fingerprint,
    executor: Executor,
    has_moved: Callable[[], bool],
    written: Collection[str] = (),
    on_written: Callable[[list[str]], None] | None = None,
    otherwise: str = "start a new study with --warm-start",
) -> Setup:
    """The set-up, with a watch that sees each result before it is stored.

    `has_moved` makes a few stored runs again, and says whether their costs differ.
    `written` names the files that are known to be outputs. `on_written` hears when they change.
    `otherwise` is the advice for a user who keeps a change.
    """
    watch = _Watch(setup, fingerprint, executor, has_moved, set(written), on_written, otherwise)
    return replace(setup, workload=replace(setup.workload, watch=watch.check))


class _Watch:
    """A run costs one `stat` for each file that it may have read. Only a touched file is read.

    A data file that changes during the first run, and again soon after, is one that runs write.
    Any other change to a data file interrupts only if it moves the costs of stored runs.
    """

    def __init__(
        self,
        setup: Setup,
        fingerprint: Fingerprint,
        executor: Executor,
        has_moved: Callable[[], bool],
        written: set[str],
        on_written: Callable[[list[str]], None] | None,
        otherwise: str,
    ) -> None:
        self._has_moved, self._otherwise = has_moved, otherwise
        self._harmless: Counter[Path] = Counter()
        self._executor, self._written, self._on_written = executor, written, on_written
        self._files = {p: file for p, file in fingerprint.files.items() if file.name not in written}
        self._every_run = [path for path in self._files if path in fingerprint.read_by_runs]
        data = fingerprint.data.keys() - fingerprint.brought
        self._data = [path for path in self._every_run if self._files[path].name in data]
        self._of_instance = {
            number: [path for path in paths if path in self._files]
            for number, paths in fingerprint.of_instance.items()
        }
        brought = {path for paths in self._of_instance.values() for path in paths}
        self._on_loading = list(self._files.keys() - brought - fingerprint.read_by_runs)
        self._instance_files: set[Path] = set()
        # An installed solver's instances were read at the start, and are no paths any more.
        for number, instance in enumerate(setup.workload.instances):
            if isinstance(path := instance.value, Path):
                digest = setup.instances.rows[number]["digest"]
                self._files[path] = File(f"instance {instance.name}", stamp_of(path), digest)
                self._of_instance[number] = [path]
                self._instance_files.add(path)
        self._suspects: dict[Path, Stamp] = {}
        self._results = self._verdict_due = 0

    def check(self, request: Request, result: Result) -> None:
        self._results += 1
        if self._results == 1:
            self._suspect_outputs()
        elif self._results == self._verdict_due:
            self._clear_suspects()
        own = self._of_instance.get(request.pair.instance, ())
        for path in (*self._every_run, *own, *(self._on_loading if result.new_worker else ())):
            if (stamp := stamp_of(path)) != self._files[path].stamp:
                self._compare(path, stamp)

    def _suspect_outputs(self) -> None:
        stamps = {path: stamp_of(path) for path in self._data}
        self._suspects = {p: stamp for p, stamp in stamps.items() if stamp != self._files[p].stamp}
        self._every_run = [path for path in self._every_run if path not in self._suspects]
        # By then a run has ended that began after this one.
        self._verdict_due = self._executor.capacity + 2
        self._report_outputs(bool(self._suspects))

    def _clear_suspects(self) -> None:
        inputs = [p for p, stamp in self._suspects.items() if stamp and stamp_of(p) == stamp]
        self._every_run += inputs
        self._suspects = {p: stamp for p, stamp in self._suspects.items() if p not in inputs}
        self._report_outputs(bool(inputs))

    def _report_outputs(self, have_changed: bool) -> None:
        if have_changed and self._on_written:
            self._on_written(
                sorted({*self._written, *(self._files[p].name for p in self._suspects)})
            )

    def _compare(self, path: Path, stamp: Stamp) -> None:
        file = self._files[path]
        with suppress(OSError):
            if (file_digest if path in self._instance_files else content_of)(path) == file.digest:
                self._files[path] = file._replace(stamp=stamp)
                return
        if path in self._data and not self._has_moved():
            # Whatever it holds from now on, it is compared again only when it is next written.
            self._files[path] = file._replace(stamp=stamp, digest="")
            self._harmless[path] += 1
            self._written.add(file.name)
            self._report_outputs(self._harmless[path] == 1)
            if self._harmless[path] == _HARMLESS_CHANGES:
                self._every_run.remove(path)
            return
        raise OutageError(
            f"{file.name} has changed while runs were being made, so new ones would not compare "
            f"with the stored ones. Undo the change, or {self._otherwise}"
        )
