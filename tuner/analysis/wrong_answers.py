"""A winner or a default that is known to give a wrong answer."""

from __future__ import annotations

from collections.abc import Iterator

from tuner.store.reader import StudyReader
from tuner.targets.claims import WRONG_ANSWER


def wrong_answer_of(stored: StudyReader, trial: int | None) -> str | None:
    """Where and how, in its first such run."""
    for run in [*stored.runs_of(trial), *stored.later_runs_of(trial)] if trial else ():
        if how := (run.message or "").partition(f"{WRONG_ANSWER}: ")[2]:
            return f"on {stored.all_instances()[run.instance].name}: {how}"
    return None


def wrong_answer_warnings(stored: StudyReader) -> Iterator[str]:
    for trial, role in {stored.winner: "winner", stored.study.default_trial: "default"}.items():
        if how := wrong_answer_of(stored, trial):
            yield f"The {role} gives a wrong answer {how}."
