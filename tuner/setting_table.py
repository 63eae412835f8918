"""The columns of the table of settings. Its rows are the fields of `Study`."""

from __future__ import annotations

from dataclasses import field
from typing import Any, Literal, NamedTuple

from tuner.setting_values import Kind


class Flag(NamedTuple):
    """A setting's flag in `tune` and `tune check`. The setting's kind says how its text is read.

    Attributes:
        group: The part of the help that lists it.
        place: Its turn in that group.
        help: In it, ``{default}`` stands for the default and ``{methods}`` for the built-in ones.
        form: A second one is refused (once) or adds to a list with commas (joined). A truth value
            has no ``--no-`` flag (on).
    """

    group: Literal["main", "target", "search", "stop", "best", "run", "other"]
    place: int
    help: str
    metavar: str | None = None
    form: Literal["once", "joined", "on"] | None = None


class Line(NamedTuple):
    """A setting's line in the file that ``tune init`` writes.

    Attributes:
        group: The paragraph that has it.
        place: Its turn in that paragraph.
        value: An example, as TOML.
        is_set: The line is in force. Otherwise it is a comment.
    """

    group: Literal["spending", "limits", "scheduling", "search", "calling", "reading", "cost"]
    place: int
    value: str
    note: str = ""
    is_set: bool = False


class Input(NamedTuple):
    """A setting's field on the dashboard's form for a new study. Its kind chooses the control.

    Attributes:
        group: It is shown at once (main), or under "More settings" (more).
        place: Its turn in that group. Tick boxes come last.
        unset: What the empty field shows if the setting has no default.
    """

    group: Literal["main", "more"]
    place: int
    label: str
    hint: str = ""
    unset: str = ""


class Setting(NamedTuple):
    """One row of the table.

    Attributes:
        kind: Its legal values and its unit.
        help: Its entry in the docstring of `Study`.
        same_as_unset: A value that is stored as `None`, as by releases that lacked the setting.
        is_secret: A study's `repr` leaves it out.
        only_with: The targets to which it applies, if not to all.
        instead_of: A setting that does the same job in another way. Only one may be given.
        conflicts: The settings with which it does not work.
        needs_workers: It does not apply when another program makes the runs.
        shapes_call: It decides what a command is given, or how its end is read.
        affects_cost: Runs of two studies compare only if they agree in it.
        affects_failure: It decides whether a run fails.
        over_http: A client of the server may give it. Never set this for a command or a path.
        http_help: Its description in the HTTP schema.
        operator_only: A client that gives it is told to ask for the operator's study file.
        fixed_by_file: A client may not change it in such a file, since it decides what is run.
        form: Its field on the dashboard. This needs `over_http`.
    """

    kind: Kind
    help: str
    default: Any = None
    same_as_unset: Any = None
    is_secret: bool = False
    only_with: tuple[str, ...] = ()
    instead_of: str | None = None
    conflicts: tuple[str, ...] = ()
    needs_workers: bool = False
    shapes_call: bool = False
    affects_cost: bool = False
    affects_failure: bool = False
    over_http: bool = False
    http_help: str | None = None
    operator_only: bool = False
    fixed_by_file: bool = False
    flag: Flag | None = None
    form: Input | None = None
    starter: Line | None = None


def setting(kind: Kind, help: str, **columns: Any) -> Any:
    """A field of `Study`, which carries its `Setting`."""
    row = Setting(kind, help, **columns)
    return field(default=row.default, repr=not row.is_secret, metadata={"setting": row})
