"""A run's curve, and the effort at which it ends."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("runs", sa.Column("curve", sa.JSON))
    op.add_column("runs", sa.Column("effort", sa.Double))
