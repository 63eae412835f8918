"""Requests to run or stop a study, and the trials that belong together."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("studies", sa.Column("request", sa.Text))
    op.add_column("studies", sa.Column("requested", sa.Double))
    op.create_table(
        "layouts",
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("study_id", "number", "phase")),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("trials", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "number", name="pk_layouts"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_layouts_study_id", ondelete="CASCADE"
        ),
    )
