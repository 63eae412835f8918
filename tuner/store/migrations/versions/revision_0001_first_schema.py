"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def _create_child(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        *_required(study_id=sa.Integer, number=sa.Integer),
        *columns,
        sa.PrimaryKeyConstraint("study_id", "number", name=f"pk_{table}"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=f"fk_{table}_study_id", ondelete="CASCADE"
        ),
    )


def upgrade() -> None:
    op.create_table(
        "studies",
        *_required(id=sa.Integer, name=sa.String(200), state=sa.Text),
        *_required(created=sa.Double, elapsed=sa.Double),
        *_required(settings=sa.JSON, origin=sa.JSON, plan=sa.JSON, versions=sa.JSON),
        *_optional(message=sa.Text, default_trial=sa.Integer, holder=sa.Text, heartbeat=sa.Double),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
        sa.UniqueConstraint("name", name="uq_studies_name"),
    )
    _create_child(
        "instances",
        *_required(test=sa.Boolean, name=sa.Text, source=sa.JSON),
        *_optional(group_name=sa.Text, digest=sa.Text),
    )
    _create_child(
        "phases",
        *_required(step=sa.Integer, method=sa.Text, state=sa.Text, versions=sa.JSON),
        *_optional(note=sa.Text),
    )
    _create_child(
        "trials", *_required(params=sa.JSON, origin=sa.Text), *_optional(phase=sa.Integer)
    )
    _create_child(
        "runs",
        *_required(phase=sa.Integer, trial=sa.Integer, instance=sa.Integer, repeat=sa.Integer),
        *_required(seed=sa.BigInteger, status=sa.Text),
        *_optional(cost=sa.Double, cap=sa.Double),
        *_required(seconds=sa.Double, elapsed=sa.Double, attempts=sa.Integer),
        *_optional(message=sa.Text, command=sa.Text, output=sa.Text),
    )
    op.create_index("ix_runs_trial", "runs", ["study_id", "trial"])
    _create_child("leaders", *_required(phase=sa.Integer, trial=sa.Integer, runs=sa.Integer))
