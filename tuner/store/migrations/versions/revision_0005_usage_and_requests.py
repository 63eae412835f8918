"""How busy a study's workers were, and the runs that other programs are to make."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in ("worker_seconds", "busy_seconds"):
        op.add_column("studies", sa.Column(name, sa.Double))
    numbers = ("study_id", "number", "phase", "trial", "instance", "repeat")
    op.create_table(
        "requests",
        *(sa.Column(name, sa.Integer, nullable=False) for name in numbers),
        sa.Column("seed", sa.BigInteger, nullable=False),
        sa.Column("cap", sa.Double),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("asked", "awaited")),
        sa.PrimaryKeyConstraint("study_id", "number", name="pk_requests"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_requests_study_id", ondelete="CASCADE"
        ),
    )
