"""What the API's functions accept besides plain names and numbers."""

from __future__ import annotations

from tuner.errors import InputError, quoted
from tuner.reporting import Summary
from tuner.store import Database, Storage, without_password

# A summary may be pickled or logged, so the password of its database stays here.
_with_passwords: dict[str, str] = {}


def remembering(summary: Summary, database: Database) -> Summary:
    """Tell a summary where it came from, so that it never names another database's study."""
    place = without_password(database.storage)
    _with_passwords[place] = database.storage
    object.__setattr__(summary, "_storage", place)
    return summary


def study_and_storage(study: str | Summary, storage: Storage) -> tuple[str, Storage]:
    """A study's name and database. A summary's own database serves unless another is given."""
    if isinstance(study, Summary):
        place = getattr(study, "_storage", "")
        return study.study, storage or _with_passwords.get(place, place)
    if not isinstance(study, str):
        raise InputError(f"give a study's name or its Summary, not {quoted(study)}")
    return study, storage
