"""Whether the winner and the default meet the limits of `require`."""

from __future__ import annotations

from dataclasses import dataclass

from tuner.analysis.run_table import RunsByPair
from tuner.analysis.runs_of_trials import runs_like, standing_tests
from tuner.criteria import Criteria, Means, Requirement, mean_measures
from tuner.store import StudyReader


@dataclass(frozen=True, kw_only=True)
class RequirementResult:
    """Whether the winner meets one entry of `require`.

    Each answer is `None` while there are too few runs to show that the entry is met.

    Attributes:
        rule: The entry, such as ``"violations == 0"``.
        met: Whether the means in `train` satisfy it.
        runs: How many runs the winner has on the training instances.
        train: The winner's mean measures over those runs.
        met_in_test: Whether the means in `test` satisfy it. It is `None` without a test too.
        test: The winner's mean measures in all its tests on other instances, or `None`.
        met_by_default: Whether the default meets it, in training and in those tests.
    """

    rule: str
    met: bool | None
    runs: int
    train: Means
    met_in_test: bool | None
    test: Means | None
    met_by_default: bool | None

    @property
    def met_by_winner(self) -> bool | None:
        """As `met_by_default`."""
        return False if self.met_in_test is False else self.met


def requirement_results(stored: StudyReader, criteria: Criteria) -> list[RequirementResult]:
    if stored.winner is None or not criteria.require:
        return []
    winner, default = (_Runs(stored, t) for t in (stored.winner, stored.study.default_trial))
    results = []
    for rule in criteria.require:
        (met, met_in_test), usual = winner.meet(rule), default.meet(rule)
        results.append(
            RequirementResult(
                rule=rule.text,
                met=met,
                runs=len(winner.train),
                train=mean_measures(winner.train or winner.test, sorted(rule.names)),
                met_in_test=met_in_test,
                test=mean_measures(winner.test, sorted(rule.names)) if winner.test else None,
                met_by_default=False if False in usual else usual[0],
            )
        )
    return results


class _Runs:
    """All of one trial's, with those of later tests. After a change, only the new ones count."""

    def __init__(self, stored: StudyReader, trial: int | None) -> None:
        training = stored.training_instances()
        # A limit is stated for the study's own effort.
        tests = [test for test in standing_tests(stored) if not test.effort]
        self.all = runs_like(stored, trial, tests[-1] if tests else None)
        self.train = {pair: run for pair, run in self.all.items() if pair.instance < training}
        self.test = {pair: run for pair, run in self.all.items() if pair.instance >= training}
        self._exact_on = training if stored.study.settings.deterministic else None

    def meet(self, rule: Requirement) -> tuple[bool | None, bool | None]:
        """In training and in the tests. Whether there are enough runs is asked of both together."""
        overall = rule.is_met(self.all, exact_on=self._exact_on)

        def within(runs: RunsByPair) -> bool | None:
            if not runs:
                return None
            return rule.holds(mean_measures(runs, rule.names)) and (overall is not None or None)

        return within(self.train or self.test), within(self.test)
