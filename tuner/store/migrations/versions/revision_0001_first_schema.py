"""The first schema."""

import sqlalchemy as sa
from alembic import op

from tuner.store.migrations.tables import create_child, optional, required

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "studies",
        *required(id=sa.Integer, name=sa.String(200), state=sa.Text),
        *required(created=sa.Double, elapsed=sa.Double),
        *required(settings=sa.JSON, origin=sa.JSON, plan=sa.JSON, versions=sa.JSON),
        *optional(message=sa.Text, default_trial=sa.Integer, holder=sa.Text, heartbeat=sa.Double),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
        sa.UniqueConstraint("name", name="uq_studies_name"),
    )
    create_child(
        "instances",
        *required(test=sa.Boolean, name=sa.Text, source=sa.JSON),
        *optional(group_name=sa.Text, digest=sa.Text),
    )
    create_child(
        "phases",
        *required(step=sa.Integer, method=sa.Text, state=sa.Text, versions=sa.JSON),
        *optional(note=sa.Text),
    )
    create_child("trials", *required(params=sa.JSON, origin=sa.Text), *optional(phase=sa.Integer))
    create_child(
        "runs",
        *required(phase=sa.Integer, trial=sa.Integer, instance=sa.Integer, repeat=sa.Integer),
        *required(seed=sa.BigInteger, status=sa.Text),
        *optional(cost=sa.Double, cap=sa.Double),
        *required(seconds=sa.Double, elapsed=sa.Double, attempts=sa.Integer),
        *optional(message=sa.Text, command=sa.Text, output=sa.Text),
    )
    op.create_index("ix_runs_trial", "runs", ["study_id", "trial"])
    create_child("leaders", *required(phase=sa.Integer, trial=sa.Integer, runs=sa.Integer))
