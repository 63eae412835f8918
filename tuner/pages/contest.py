"""What a comparison's pages and its report show."""

from __future__ import annotations

from datetime import UTC, datetime

from tuner.analysis import ContestData
from tuner.reporting import FIGURES, contest_figure, contest_of
from tuner.store import STOP, StudyReader


class ContestOverview:
    """What is quick to read while it runs. It has what the pages need of any `Overview`."""

    is_comparison = True

    def __init__(self, stored: StudyReader) -> None:
        study = stored.study
        self.name, self.state, self.settings = study.name, stored.state, study.settings
        self.created = datetime.fromtimestamp(study.created, UTC).isoformat()
        self.message, self.stopping = study.message, study.request == STOP and self.active
        self.entrants = {entrant.number: entrant.name for entrant in stored.entrants()}
        self.target = ", ".join(self.entrants.values())
        self.instances = len(stored.compared_instances())
        costs = [cost for (cost,) in stored.compared_runs(["cost"])]
        self.runs, self.failed_runs = len(costs), costs.count(None)
        self.failures = stored.failure_count()
        self.brief: str | None = None  # its line in the list, once that has asked for it
        self.fraction = self.runs / (len(self.entrants) * self.instances * self.settings.repeats)

    @property
    def active(self) -> bool:
        return self.state == "running"


class ContestResults:
    """Its scores, and its figures by name, with their titles. They outlive `stored`."""

    def __init__(self, stored: StudyReader) -> None:
        data = ContestData(stored)
        self.contest, self.has_curves = contest_of(stored, data), stored.has_curves()
        self.figures = {name: (FIGURES[name][0], contest_figure(data, name)) for name in FIGURES}
