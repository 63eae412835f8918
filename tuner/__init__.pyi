# The public names. Type checkers read this file, and so does `__init__.py`, to load them.

from .analysis import (
    Ablation as Ablation,
    AblationStep as AblationStep,
    ClassComparison as ClassComparison,
    ClassScores as ClassScores,
    Comparison as Comparison,
    Contest as Contest,
    Convergence as Convergence,
    Disasters as Disasters,
    EntrantDetails as EntrantDetails,
    Friedman as Friedman,
    FrontPoint as FrontPoint,
    Importance as Importance,
    InstanceScores as InstanceScores,
    LaterResult as LaterResult,
    LaterTest as LaterTest,
    MeasureSummary as MeasureSummary,
    PairTest as PairTest,
    RequirementResult as RequirementResult,
    RuleSummary as RuleSummary,
    Score as Score,
    Significance as Significance,
    TrialSummary as TrialSummary,
)
from .api import (
    Check as Check,
    Solved as Solved,
    ablate as ablate,
    algos as algos,
    ask as ask,
    check as check,
    compare as compare,
    copy as copy,
    delete as delete,
    export as export,
    importance as importance,
    list_studies as list_studies,
    load_scenario as load_scenario,
    load_space as load_space,
    load_study as load_study,
    params_for as params_for,
    report as report,
    resume as resume,
    runs as runs,
    show as show,
    solve as solve,
    tell as tell,
    test as test,
    tune as tune,
)
from .engine import Progress as Progress
from .errors import InputError as InputError, StudyError as StudyError, TunerError as TunerError
from .methods import Method as Method, MethodContext as MethodContext
from .plugin import (
    Block as Block,
    Effort as Effort,
    Option as Option,
    Problem as Problem,
    Solution as Solution,
    Solver as Solver,
)
from .records import Instance as Instance, Request as Request, Result as Result
from .reporting import (
    PhaseSummary as PhaseSummary,
    Recommendation as Recommendation,
    SourceSummary as SourceSummary,
    Summary as Summary,
)
from .space import (
    Categorical as Categorical,
    Integer as Integer,
    Ordinal as Ordinal,
    Real as Real,
    Space as Space,
)
from .study import Study as Study
