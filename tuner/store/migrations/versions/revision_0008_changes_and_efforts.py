"""Accepted changes, remade and wrong runs, a later test's target and effort, sources, entrants."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from tuner.store.migrations.versions.revision_0001_first_schema import (
    _create_child,
    _optional,
    _required,
)
from tuner.targets import Mask

revision = "0008"
down_revision = "0007"

# Of two runs that disagreed, the last release believed the default's, even if the other had the
# better solution. So a run that it failed on the default's word may have been right.
_MARK_WRONG_RUNS = """
    UPDATE runs SET is_wrong = TRUE
    WHERE message LIKE 'it contradicts run %' AND NOT EXISTS (
        SELECT 1 FROM runs AS believed JOIN studies ON studies.id = believed.study_id
        WHERE believed.study_id = runs.study_id
            AND believed.trial = studies.default_trial AND believed.trial <> runs.trial
            AND runs.message LIKE 'it contradicts run ' || CAST(believed.number + 1 AS TEXT) || ':%'
    )
"""
# Each table's keys, and its texts that may hold the values of `env`.
_TEXTS = {
    "studies": (("id",), ("message",)),
    "later_tests": (("study_id", "number"), ("message",)),
    "runs": (("study_id", "number"), ("message", "command", "output")),
}
_ADDED: dict[str, dict[str, Any]] = {
    "studies": {
        "changes": sa.JSON,
        "revision": sa.Integer,
        "earlier_trial": sa.Integer,
        "is_comparison": sa.Boolean,
    },
    "runs": {"replaced": sa.JSON, "is_wrong": sa.Boolean},
    "later_tests": {"target": sa.JSON, "changed": sa.Text, "effort": sa.JSON},
    "instances": {"place": sa.Integer},
}


def upgrade() -> None:
    for table, columns in _ADDED.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.create_index("ix_requests_asked", "requests", ["study_id", "asked", "number"])
    _create_child(
        "sources",
        *_required(name=sa.Text, kind=sa.Text, starts=sa.JSON, evidence=sa.JSON, tuned_on=sa.JSON),
        *_required(runs=sa.Integer, copied=sa.Integer, outside=sa.Integer),
        *_optional(answer=sa.JSON, agreement=sa.Double, is_used=sa.Boolean, uncopied=sa.JSON),
    )
    _create_child(
        "entrants",
        *_required(name=sa.Text, settings=sa.JSON, target=sa.JSON, versions=sa.JSON),
        *_required(processors=sa.JSON, tuned_on=sa.JSON),
        *_optional(place=sa.Integer, study=sa.Text, threads=sa.Integer, tuning=sa.JSON),
    )
    op.execute(_MARK_WRONG_RUNS)
    studies = sa.table("studies", sa.column("id"), sa.column("settings", sa.JSON))
    for study, settings in op.get_bind().execute(sa.select(studies)).all():
        if env := settings.get("env"):
            _mask_texts(op.get_bind(), study, Mask(env))


def _mask_texts(connection: sa.Connection, study: int, mask: Mask) -> None:
    for name, (keys, texts) in _TEXTS.items():
        table = sa.table(name, *map(sa.column, (*keys, *texts)))
        has_text = sa.or_(*(table.c[text].is_not(None) for text in texts))
        query = sa.select(table).where(table.c[keys[0]] == study, has_text)
        for row in connection.execute(query).mappings().all():
            this = (table.c[key] == row[key] for key in keys)
            masked = {text: mask.text(row[text]) for text in texts}
            connection.execute(sa.update(table).where(*this).values(masked))
