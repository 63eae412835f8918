"""Alembic migrations. Revisions are numbered, and each file's name starts with its own."""

from __future__ import annotations

from pathlib import Path

from sqlalchemy import Connection

VERSION_TABLE = "tuner_schema"
_FOLDER = Path(__file__).parent


def revisions() -> list[str]:
    """Every revision, oldest first, found without the cost of importing Alembic."""
    return sorted(path.name.split("_")[1] for path in _FOLDER.glob("versions/revision_*.py"))


def upgrade(connection: Connection) -> None:
    """Bring a database to the newest revision, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(config, "head")
