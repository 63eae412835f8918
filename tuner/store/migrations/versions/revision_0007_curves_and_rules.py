"""A run's curve and its last effort, a trial's rule, and an instance's feature."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("runs", sa.Column("curve", sa.JSON))
    op.add_column("runs", sa.Column("effort", sa.Double))
    op.add_column("trials", sa.Column("rule", sa.JSON))
    op.add_column("trials", sa.Column("single", sa.Integer))
    op.add_column("instances", sa.Column("feature", sa.Double))
