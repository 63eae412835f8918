from .ablation import (
    Ablation as Ablation,
    AblationStep as AblationStep,
    stored_ablation as stored_ablation,
)
from .answer import Answer as Answer, TrialSummary as TrialSummary
from .comparison import (
    ClassComparison as ClassComparison,
    Comparison as Comparison,
    Pair as Pair,
    mean_pair as mean_pair,
    paired_by_instance as paired_by_instance,
)
from .contest import (
    ClassScores as ClassScores,
    Contest as Contest,
    Score as Score,
    scores_by_class as scores_by_class,
)
from .curves import (
    Convergence as Convergence,
    SharedCurves as SharedCurves,
    convergence as convergence,
    shared_curves as shared_curves,
    uneven_efforts as uneven_efforts,
)
from .disasters import Disasters as Disasters
from .estimates import CostEstimates as CostEstimates, estimate_costs as estimate_costs
from .front import FrontPoint as FrontPoint, front_of as front_of
from .importance import CostModel as CostModel, Importance as Importance
from .instance_differences import instance_effects as instance_effects
from .judgement import judge as judge
from .later_results import (
    LaterResult as LaterResult,
    LaterTest as LaterTest,
    later_tests as later_tests,
)
from .measures import (
    MeasureSummary as MeasureSummary,
    compare_measures as compare_measures,
    measure_names as measure_names,
)
from .range_edges import edges as edges
from .recommendation import Choice as Choice, Ground as Ground
from .requirements import RequirementResult as RequirementResult
from .rule import RuleSummary as RuleSummary, rule_description as rule_description
from .run_table import (
    NO_CLASS as NO_CLASS,
    Costs as Costs,
    RunTable as RunTable,
    beating as beating,
    gap as gap,
    shared_means as shared_means,
)
from .runs import Runs as Runs, capped as capped, failed as failed, load_runs as load_runs
from .runs_of_trials import TrialTable as TrialTable, costs_of as costs_of, trial_runs as trial_runs
from .significance import (
    LEVEL as LEVEL,
    Significance as Significance,
    paired_interval as paired_interval,
    sign_flip_test as sign_flip_test,
    signs_needed as signs_needed,
    t_test as t_test,
)
from .study_data import StudyData as StudyData
from .wrong_answers import wrong_answer_of as wrong_answer_of
