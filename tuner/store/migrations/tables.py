"""How migrations write a new table. Released ones use these too, so they must not change."""

from typing import Any

import sqlalchemy as sa
from alembic import op


def required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def create_child(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        *required(study_id=sa.Integer, number=sa.Integer),
        *columns,
        sa.PrimaryKeyConstraint("study_id", "number", name=f"pk_{table}"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=f"fk_{table}_study_id", ondelete="CASCADE"
        ),
    )
