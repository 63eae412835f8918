"""Tests made after a study has finished, and the instances that they bring."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("instances", sa.Column("added_by", sa.Integer))
    numbers = ("study_id", "number", "repeats")
    op.create_table(
        "later_tests",
        *(sa.Column(name, sa.Integer, nullable=False) for name in numbers),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("trials", "instances", "versions")),
        sa.Column("baseline", sa.Integer),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("message", sa.Text),
        sa.PrimaryKeyConstraint("study_id", "number", name="pk_later_tests"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_later_tests_study_id", ondelete="CASCADE"
        ),
    )
