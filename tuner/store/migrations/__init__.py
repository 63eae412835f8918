"""Alembic migrations. Revisions are numbered, and each file's name starts with its own."""

from __future__ import annotations

from pathlib import Path

import sqlalchemy as sa

VERSION_TABLE = "tuner_schema"
# As Alembic makes it.
VERSIONS = sa.Table(
    VERSION_TABLE,
    sa.MetaData(),
    sa.Column("version_num", sa.String(32)),
    sa.PrimaryKeyConstraint("version_num", name=f"{VERSION_TABLE}_pkc"),
)
_FOLDER = Path(__file__).parent


def revisions() -> list[str]:
    """Every revision, oldest first, found without the cost of importing Alembic."""
    return sorted(path.name.split("_")[1] for path in _FOLDER.glob("versions/revision_*.py"))


def create(connection: sa.Connection, tables: sa.MetaData) -> None:
    """Give an empty database the newest revision at once, which is far quicker than migrating."""
    tables.create_all(connection, checkfirst=False)
    VERSIONS.create(connection)
    connection.execute(VERSIONS.insert().values(version_num=revisions()[-1]))


def upgrade(connection: sa.Connection) -> None:
    """Bring a database to the newest revision, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(config, "head")
