"""Accepted changes, remade and wrong runs, a later test's target and effort, sources, entrants."""

import sqlalchemy as sa
from alembic import op

from tuner.store.old_secrets import mask_stored_texts

revision = "0008"
down_revision = "0007"

# Of two runs that disagreed, the last release believed the default's, even if the other had the
# better solution. So a run that it failed on the default's word may have been right.
_MARK_WRONG_RUNS = """
    UPDATE runs SET is_wrong = TRUE
    WHERE message LIKE 'it contradicts run %' AND NOT EXISTS (
        SELECT 1 FROM runs AS believed JOIN studies ON studies.id = believed.study_id
        WHERE believed.study_id = runs.study_id
            AND believed.trial = studies.default_trial AND believed.trial <> runs.trial
            AND runs.message LIKE 'it contradicts run ' || CAST(believed.number + 1 AS TEXT) || ':%'
    )
"""


def upgrade() -> None:
    op.add_column("studies", sa.Column("changes", sa.JSON))
    op.add_column("studies", sa.Column("revision", sa.Integer))
    op.add_column("runs", sa.Column("replaced", sa.JSON))
    op.add_column("runs", sa.Column("is_wrong", sa.Boolean))
    op.execute(_MARK_WRONG_RUNS)
    op.add_column("later_tests", sa.Column("target", sa.JSON))
    op.add_column("later_tests", sa.Column("changed", sa.Text))
    op.add_column("later_tests", sa.Column("effort", sa.JSON))
    op.add_column("studies", sa.Column("earlier_trial", sa.Integer))
    op.create_table(
        "sources",
        sa.Column("study_id", sa.Integer, nullable=False),
        sa.Column("number", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("runs", sa.Integer, nullable=False),
        sa.Column("copied", sa.Integer, nullable=False),
        sa.Column("outside", sa.Integer, nullable=False),
        sa.Column("answer", sa.JSON),
        sa.Column("starts", sa.JSON, nullable=False),
        sa.Column("agreement", sa.Double),
        sa.Column("is_used", sa.Boolean),
        sa.Column("evidence", sa.JSON, nullable=False),
        sa.Column("uncopied", sa.JSON),
        sa.Column("tuned_on", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "number", name="pk_sources"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_sources_study_id", ondelete="CASCADE"
        ),
    )
    op.add_column("studies", sa.Column("is_comparison", sa.Boolean))
    op.add_column("instances", sa.Column("place", sa.Integer))
    op.create_table(
        "entrants",
        sa.Column("study_id", sa.Integer, nullable=False),
        sa.Column("number", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("place", sa.Integer),
        sa.Column("study", sa.Text),
        sa.Column("settings", sa.JSON, nullable=False),
        sa.Column("target", sa.JSON, nullable=False),
        sa.Column("versions", sa.JSON, nullable=False),
        sa.Column("processors", sa.JSON, nullable=False),
        sa.Column("threads", sa.Integer),
        sa.Column("tuning", sa.JSON),
        sa.Column("tuned_on", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("study_id", "number", name="pk_entrants"),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_entrants_study_id", ondelete="CASCADE"
        ),
    )
    mask_stored_texts(op.get_bind())
