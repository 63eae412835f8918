from . import auto as auto
from .ablation import (
    LEAST_WIDTH as LEAST_WIDTH,
    changes_between as changes_between,
    greedy_path as greedy_path,
    most_trials as most_trials,
)
from .auto.allocation import (
    Agreement as Agreement,
    InstanceSampler as InstanceSampler,
    per_second as per_second,
)
from .auto.disasters import Disasters as Disasters
from .auto.encoder import Activity as Activity, ConfigurationEncoder as ConfigurationEncoder
from .auto.gaussian_process import Data as Data, GaussianProcess as GaussianProcess
from .auto.params import AutoParams as AutoParams
from .auto.proposals import Proposer as Proposer
from .auto.risk import RiskRegression as RiskRegression
from .auto.scores import (
    Expected as Expected,
    Outcomes as Outcomes,
    beyond_bounds as beyond_bounds,
    excess_in_units as excess_in_units,
    scores_of as scores_of,
)
from .auto.surrogate import Surrogate as Surrogate
from .auto.transfer import source_of as source_of, trust_in_sources as trust_in_sources
from .calibra import orthogonal_array as orthogonal_array, screening_design as screening_design
from .elimination import (
    Standing as Standing,
    best_of_partial as best_of_partial,
    own_standing as own_standing,
    ranking as ranking,
)
from .final_race import (
    FINAL_SHARE as FINAL_SHARE,
    confirm as confirm,
    final_runs as final_runs,
    is_luck_likely as is_luck_likely,
)
from .fronts import (
    confirm_front as confirm_front,
    dominators as dominators,
    final_front as final_front,
    knee as knee,
    mean_goals as mean_goals,
    normalised as normalised,
    reach as reach,
    spread_over_front as spread_over_front,
)
from .history import Floats as Floats, History as History
from .interface import Method as Method, MethodContext as MethodContext
from .objective import Objective as Objective
from .optuna import quiet as quiet
from .phase import (
    NOTHING_NEW as NOTHING_NEW,
    BudgetSpent as BudgetSpent,
    NoRecentGain as NoRecentGain,
    Phase as Phase,
    Restart as Restart,
    Task as Task,
    shared_pair as shared_pair,
)
from .race import losers as losers
from .registry import (
    BUILT_IN as BUILT_IN,
    RETRY_PHASE as RETRY_PHASE,
    RULE_PHASE as RULE_PHASE,
    can_be_eager as can_be_eager,
    check_settings as check_settings,
    default_runs_of as default_runs_of,
    describe as describe,
    find_method as find_method,
    installed_methods as installed_methods,
    minimum_runs_of as minimum_runs_of,
    parse_chain as parse_chain,
    run_method as run_method,
)
from .significance import (
    clearly_lower as clearly_lower,
    friedman_losers as friedman_losers,
    mid_ranks as mid_ranks,
    normal_scores as normal_scores,
)
from .sources import Source as Source, completed as completed
