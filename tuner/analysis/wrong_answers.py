"""A winner or a default that is known to give a wrong answer."""

from __future__ import annotations

from tuner.store import StudyReader
from tuner.targets import WRONG_ANSWER


def wrong_answer_of(stored: StudyReader, trial: int | None) -> tuple[str, str] | None:
    """On which instance and how, in its first such run."""
    for run in [*stored.runs_of(trial), *stored.later_runs_of(trial)] if trial else ():
        if how := (run.message or "").partition(f"{WRONG_ANSWER}: ")[2]:
            return stored.all_instances()[run.instance].name, how
    return None
