from .command import (
    CommandTarget as CommandTarget,
    exported_arguments as exported_arguments,
    exported_config as exported_config,
    fixed_variables as fixed_variables,
    standard_arguments as standard_arguments,
)
from .config_template import ConfigTemplate as ConfigTemplate
from .cpu_clock import CpuClock as CpuClock, tree_seconds as tree_seconds
from .curves import (
    UNBUFFER as UNBUFFER,
    CurveRecorder as CurveRecorder,
    CurveSettings as CurveSettings,
    FlawedCurve as FlawedCurve,
    PrintedCurve as PrintedCurve,
    area as area,
)
from .function import NAMES as NAMES, FunctionTarget as FunctionTarget
from .inventory import (
    File as File,
    Inventory as Inventory,
    Stamp as Stamp,
    content_of as content_of,
    stamp_of as stamp_of,
)
from .manifest import (
    CALL as CALL,
    INSTANCES as INSTANCES,
    SPACE as SPACE,
    TARGET as TARGET,
    Difference as Difference,
    Manifest as Manifest,
    differences as differences,
)
from .masking import Mask as Mask, masked_settings as masked_settings
from .pickling import ObjectDigest as ObjectDigest, pickled as pickled
from .process import (
    FEWER_WORKERS as FEWER_WORKERS,
    SCRATCH as SCRATCH,
    Drain as Drain,
    abnormal_exit as abnormal_exit,
    remove_folder as remove_folder,
    start_thread as start_thread,
)
from .readers import read_output as read_output
from .registry import (
    DEFAULT_PROBLEM as DEFAULT_PROBLEM,
    DEFAULT_SECONDS as DEFAULT_SECONDS,
    InstanceReader as InstanceReader,
    chosen_solver as chosen_solver,
    each_default as each_default,
    find_solver as find_solver,
    installed_problems as installed_problems,
    installed_solvers as installed_solvers,
    is_portfolio as is_portfolio,
    portfolio as portfolio,
    solvers_of as solvers_of,
    with_equal_time as with_equal_time,
)
from .reports import (
    LARGEST_NUMBER as LARGEST_NUMBER,
    MOST_MEASURES as MOST_MEASURES,
    measured as measured,
    missing_key as missing_key,
    told_measures as told_measures,
    told_result as told_result,
)
from .solver import (
    LOWER_BOUND as LOWER_BOUND,
    PROVEN as PROVEN,
    TOLERANCE as TOLERANCE,
    UPPER_BOUND as UPPER_BOUND,
    USUAL_TOLERANCE as USUAL_TOLERANCE,
    SolverTarget as SolverTarget,
    Threads as Threads,
    check_effort as check_effort,
    turned as turned,
)
from .solver_space import SolverSpace as SolverSpace
from .target import NO_TARGET as NO_TARGET, Lineup as Lineup, NoTarget as NoTarget, Target as Target
from .templates import (
    DEFAULT_SWITCH as DEFAULT_SWITCH,
    PATH_WORD as PATH_WORD,
    Placeholders as Placeholders,
    Template as Template,
    is_on_off as is_on_off,
    literal as literal,
    split_command as split_command,
)
