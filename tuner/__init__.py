"""Parameter tuning for metaheuristics. The names here are the whole public API.

Describe a job with `Study`, try it with `check`, and run it with `tune`, whose docstring has a
whole example. Then read the answer with `show`, and save it with `export`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tuner.analysis.ablation import Ablation, AblationStep
    from tuner.analysis.answer import TrialSummary
    from tuner.analysis.comparison import ClassComparison, Comparison
    from tuner.analysis.contest import ClassScores, Contest, Score
    from tuner.analysis.curves import Convergence
    from tuner.analysis.disasters import Disasters
    from tuner.analysis.front import FrontPoint
    from tuner.analysis.importance import Importance
    from tuner.analysis.later_tests import LaterResult, LaterTest
    from tuner.analysis.measures import MeasureSummary
    from tuner.analysis.requirements import RequirementResult
    from tuner.analysis.rule import RuleSummary
    from tuner.analysis.significance import Significance
    from tuner.api.checking import Check, check, load_space
    from tuner.api.comparing import compare
    from tuner.api.external import ask, tell
    from tuner.api.housekeeping import copy, delete
    from tuner.api.results import export, importance, list_studies, params_for, report, runs, show
    from tuner.api.solving import Solved, algos, solve
    from tuner.api.tuning import ablate, load_scenario, load_study, resume, test, tune
    from tuner.engine.progress import Progress
    from tuner.errors import InputError, StudyError, TunerError
    from tuner.methods.interface import Method, MethodContext
    from tuner.plugin import Block, Effort, Option, Problem, Solution, Solver
    from tuner.records import Instance, Request, Result
    from tuner.reporting.recommendation import Recommendation
    from tuner.reporting.summary import PhaseSummary, Summary
    from tuner.space import Categorical, Integer, Ordinal, Real, Space
    from tuner.study import Study

__all__ = [
    "Ablation",
    "AblationStep",
    "Block",
    "Categorical",
    "Check",
    "ClassComparison",
    "ClassScores",
    "Comparison",
    "Contest",
    "Convergence",
    "Disasters",
    "Effort",
    "FrontPoint",
    "Importance",
    "InputError",
    "Instance",
    "Integer",
    "LaterResult",
    "LaterTest",
    "MeasureSummary",
    "Method",
    "MethodContext",
    "Option",
    "Ordinal",
    "PhaseSummary",
    "Problem",
    "Progress",
    "Real",
    "Recommendation",
    "Request",
    "RequirementResult",
    "Result",
    "RuleSummary",
    "Score",
    "Significance",
    "Solution",
    "Solved",
    "Solver",
    "Space",
    "Study",
    "StudyError",
    "Summary",
    "TrialSummary",
    "TunerError",
    "ablate",
    "algos",
    "ask",
    "check",
    "compare",
    "copy",
    "delete",
    "export",
    "importance",
    "list_studies",
    "load_scenario",
    "load_space",
    "load_study",
    "params_for",
    "report",
    "resume",
    "runs",
    "show",
    "solve",
    "tell",
    "test",
    "tune",
]

# Each loads on first use, so that `tune --help` and worker processes start quickly.
_NAMES_IN = {
    "analysis.ablation": ("Ablation", "AblationStep"),
    "analysis.importance": ("Importance",),
    "analysis.comparison": ("ClassComparison", "Comparison"),
    "analysis.later_tests": ("LaterResult", "LaterTest"),
    "analysis.curves": ("Convergence",),
    "analysis.front": ("FrontPoint",),
    "analysis.disasters": ("Disasters",),
    "reporting.recommendation": ("Recommendation",),
    "analysis.requirements": ("RequirementResult",),
    "analysis.rule": ("RuleSummary",),
    "analysis.measures": ("MeasureSummary",),
    "analysis.significance": ("Significance",),
    "analysis.answer": ("TrialSummary",),
    "reporting.summary": ("PhaseSummary", "Summary"),
    "api.checking": ("Check", "check", "load_space"),
    "analysis.contest": ("ClassScores", "Contest", "Score"),
    "api.comparing": ("compare",),
    "api.external": ("ask", "tell"),
    "api.housekeeping": ("copy", "delete"),
    "api.results": ("params_for", "export", "importance", "list_studies", "report", "runs", "show"),
    "api.solving": ("Solved", "algos", "solve"),
    "api.tuning": ("ablate", "load_scenario", "load_study", "resume", "test", "tune"),
    "engine.progress": ("Progress",),
    "errors": ("InputError", "StudyError", "TunerError"),
    "methods.interface": ("Method", "MethodContext"),
    "plugin": ("Block", "Effort", "Option", "Problem", "Solution", "Solver"),
    "records": ("Instance", "Request", "Result"),
    "space": ("Categorical", "Integer", "Ordinal", "Real", "Space"),
    "study": ("Study",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_IN.items():
            if name in names:
                return getattr(import_module(f"tuner.{module}"), name)
        raise AttributeError(f"module 'tuner' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
