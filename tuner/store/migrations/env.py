"""Run by Alembic, on the connection that `upgrade` hands it."""

from alembic import context

from tuner.store.migrations import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    render_as_batch=True,
)
context.run_migrations()
