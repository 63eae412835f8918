from .ablation import (
    Ablation as Ablation,
    AblationStep as AblationStep,
    stored_ablation as stored_ablation,
)
from .answer import (
    Answer as Answer,
    Choice as Choice,
    Duel as Duel,
    Ground as Ground,
    TrialSummary as TrialSummary,
    choose as choose,
    recommended_trial as recommended_trial,
)
from .comparison import (
    ClassComparison as ClassComparison,
    Comparison as Comparison,
    Disasters as Disasters,
    Pair as Pair,
    mean_pair as mean_pair,
    minus as minus,
    paired_by_instance as paired_by_instance,
)
from .contest import (
    ClassScores as ClassScores,
    Contest as Contest,
    EntrantDetails as EntrantDetails,
    Friedman as Friedman,
    InstanceScores as InstanceScores,
    PairTest as PairTest,
    Score as Score,
)
from .contest_data import ContestData as ContestData, details_of as details_of
from .diagnostics import (
    beats as beats,
    edges as edges,
    ignores_seeds as ignores_seeds,
    seeds_matter as seeds_matter,
    uneven_efforts as uneven_efforts,
    wrong_answer_of as wrong_answer_of,
)
from .findings import (
    Convergence as Convergence,
    FrontPoint as FrontPoint,
    RequirementResult as RequirementResult,
    RuleSummary as RuleSummary,
    SharedCurves as SharedCurves,
    convergence as convergence,
    front_of as front_of,
    rule_summary as rule_summary,
    shared_curves as shared_curves,
)
from .importance import (
    CostModel as CostModel,
    Importance as Importance,
    instance_effects as instance_effects,
)
from .judgement import (
    MeasureSummary as MeasureSummary,
    judge as judge,
    measure_names as measure_names,
)
from .later_test import (
    LaterResult as LaterResult,
    LaterTest as LaterTest,
    later_tests as later_tests,
)
from .run_table import (
    NO_CLASS as NO_CLASS,
    Costs as Costs,
    RunTable as RunTable,
    TrialTable as TrialTable,
    costs_of as costs_of,
    gap as gap,
    grouped as grouped,
    runs_by_trial as runs_by_trial,
    shared_means as shared_means,
    trial_runs as trial_runs,
)
from .significance import (
    LEVEL as LEVEL,
    Significance as Significance,
    sign_flip_test as sign_flip_test,
    sign_test as sign_test,
    signs_needed as signs_needed,
    t_test as t_test,
)
from .study_data import (
    CostEstimates as CostEstimates,
    Runs as Runs,
    StudyData as StudyData,
    capped as capped,
    estimate_costs as estimate_costs,
    failed as failed,
    load_runs as load_runs,
)
