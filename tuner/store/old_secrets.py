"""Masking the values of `env` in the texts that earlier releases stored. A migration calls this."""

from __future__ import annotations

import sqlalchemy as sa

from tuner.targets import Mask

# The models may have columns that a database in mid-migration lacks.
_TEXTS = {
    "studies": (("id",), ("message",)),
    "later_tests": (("study_id", "number"), ("message",)),
    "runs": (("study_id", "number"), ("message", "command", "output")),
}


def mask_stored_texts(connection: sa.Connection) -> None:
    studies = sa.table("studies", sa.column("id"), sa.column("settings", sa.JSON))
    for study, settings in connection.execute(sa.select(studies)).all():
        if env := settings.get("env"):
            for table, (keys, texts) in _TEXTS.items():
                _mask(connection, study, Mask(env), table, keys, texts)


def _mask(
    connection: sa.Connection,
    study: int,
    mask: Mask,
    name: str,
    keys: tuple[str, ...],
    texts: tuple[str, ...],
) -> None:
    table = sa.table(name, *map(sa.column, (*keys, *texts)))
    has_text = sa.or_(*(table.c[text].is_not(None) for text in texts))
    query = sa.select(table).where(table.c[keys[0]] == study, has_text)
    for row in connection.execute(query).mappings().all():
        this = (table.c[key] == row[key] for key in keys)
        masked = {text: mask.text(row[text]) for text in texts}
        connection.execute(sa.update(table).where(*this).values(masked))
