"""The measures that a run reports, and an instance's best known cost."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("runs", sa.Column("measures", sa.JSON))
    op.add_column("instances", sa.Column("best_known", sa.Double))
