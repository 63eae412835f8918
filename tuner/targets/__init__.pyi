from . import pickling as pickling, protocols as protocols
from .areas import area as area
from .arguments import (
    DEFAULT_SWITCH as DEFAULT_SWITCH,
    as_arguments as as_arguments,
    is_on_off as is_on_off,
    switches_of as switches_of,
)
from .base import (
    LARGEST_NUMBER as LARGEST_NUMBER,
    NO_TARGET as NO_TARGET,
    PATH_WORD as PATH_WORD,
    NoTarget as NoTarget,
    Target as Target,
    measured as measured,
)
from .call import (
    Call as Call,
    exported_config as exported_config,
    fixed_variables as fixed_variables,
)
from .claims import (
    TOLERANCE as TOLERANCE,
    USUAL_TOLERANCE as USUAL_TOLERANCE,
    WRONG_ANSWER as WRONG_ANSWER,
)
from .command import CommandTarget as CommandTarget, reader_for as reader_for
from .config_file import FINGERPRINT_NAME as FINGERPRINT_NAME, ConfigTemplate as ConfigTemplate
from .cpu_clock import CpuClock as CpuClock, tree_seconds as tree_seconds
from .curves import (
    AREA_ORIGIN as AREA_ORIGIN,
    MOST_POINTS as MOST_POINTS,
    CurveRecorder as CurveRecorder,
    CurveSettings as CurveSettings,
    FlawedCurve as FlawedCurve,
    check_effort_limit as check_effort_limit,
    counts_seconds as counts_seconds,
    curve_settings as curve_settings,
    effort_limit as effort_limit,
    keep_released_areas as keep_released_areas,
)
from .fingerprint import (
    File as File,
    Fingerprint as Fingerprint,
    Stamp as Stamp,
    content_of as content_of,
    stamp_of as stamp_of,
)
from .function import FunctionTarget as FunctionTarget
from .instance_fields import PREFIX as PREFIX
from .masking import Mask as Mask, masked_settings as masked_settings
from .object_digest import ObjectDigest as ObjectDigest
from .portfolios import (
    DEFAULT_SECONDS as DEFAULT_SECONDS,
    SEPARATOR as SEPARATOR,
    chosen_solver as chosen_solver,
    each_default as each_default,
    is_portfolio as is_portfolio,
    portfolio as portfolio,
    with_equal_time as with_equal_time,
)
from .printed_curves import (
    BUFFERED as BUFFERED,
    UNBUFFER as UNBUFFER,
    PrintedCurve as PrintedCurve,
    curve_pattern as curve_pattern,
)
from .printed_numbers import tells_of_ambiguity as tells_of_ambiguity
from .problems import (
    Reader as Reader,
    check_effort as check_effort,
    chosen_measure as chosen_measure,
    is_timed as is_timed,
    maximizes as maximizes,
    read_instance as read_instance,
    refuse_evals as refuse_evals,
)
from .process import find_program as find_program
from .protocols import WrapperResult as WrapperResult, standard_arguments as standard_arguments
from .readers import Pattern as Pattern, Search as Search
from .registry import (
    DEFAULT_PROBLEM as DEFAULT_PROBLEM,
    find_solver as find_solver,
    installed_problems as installed_problems,
    installed_solvers as installed_solvers,
    solvers_of as solvers_of,
)
from .reports import (
    MOST_MEASURES as MOST_MEASURES,
    UNSOLVED as UNSOLVED,
    missing_key as missing_key,
    outcome as outcome,
    reported as reported,
    told_measures as told_measures,
)
from .sameness import (
    SHIPPED as SHIPPED,
    Difference as Difference,
    difference as difference,
    other_call as other_call,
    other_cost_setting as other_cost_setting,
    solver_versions as solver_versions,
)
from .signature import NAMES as NAMES
from .solver import (
    LOWER_BOUND as LOWER_BOUND,
    PROVEN as PROVEN,
    UPPER_BOUND as UPPER_BOUND,
    Lineup as Lineup,
    SolverTarget as SolverTarget,
    turned as turned,
)
from .solver_space import (
    adopted as adopted,
    baseline as baseline,
    check_name as check_name,
    checked_values as checked_values,
    for_reading as for_reading,
    for_solving as for_solving,
    legal_space as legal_space,
    native_values as native_values,
    options_of as options_of,
    range_kind as range_kind,
    tuned_space as tuned_space,
)
from .statuses import STATUSES as STATUSES, status_named as status_named
from .streams import (
    FEWER_WORKERS as FEWER_WORKERS,
    Drain as Drain,
    abnormal_exit as abnormal_exit,
    start_thread as start_thread,
)
from .template import (
    BUILT_IN as BUILT_IN,
    PATHS as PATHS,
    Template as Template,
    literal as literal,
    placeholders_in as placeholders_in,
    split_command as split_command,
)
from .threads import Threads as Threads
from .workdir import SCRATCH as SCRATCH, remove_folder as remove_folder
