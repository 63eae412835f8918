"""Accepted changes, remade and wrong runs, and the target and effort of a later test."""

import sqlalchemy as sa
from alembic import op

from tuner.store.old_secrets import mask_stored_texts

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("studies", sa.Column("changes", sa.JSON))
    op.add_column("studies", sa.Column("revision", sa.Integer))
    op.add_column("runs", sa.Column("replaced", sa.JSON))
    op.add_column("runs", sa.Column("is_wrong", sa.Boolean))
    op.execute("UPDATE runs SET is_wrong = TRUE WHERE message LIKE 'it contradicts run %'")
    op.add_column("later_tests", sa.Column("target", sa.JSON))
    op.add_column("later_tests", sa.Column("changed", sa.Text))
    op.add_column("later_tests", sa.Column("effort", sa.JSON))
    mask_stored_texts(op.get_bind())
