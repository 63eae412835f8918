from . import external as external
from .ablation import run_ablation as run_ablation
from .audit import PlaceholderWatch as PlaceholderWatch, Proofs as Proofs, settle as settle
from .budget import Step as Step, make_plan as make_plan, minimum_runs as minimum_runs
from .comparison import run_comparison as run_comparison
from .dispatch import (
    Dispatcher as Dispatcher,
    counterbalanced as counterbalanced,
    few_crews_at_a_time as few_crews_at_a_time,
)
from .entrants import (
    ComparisonRequest as ComparisonRequest,
    Entrant as Entrant,
    blamed_on as blamed_on,
    entrant_of as entrant_of,
    with_values as with_values,
)
from .experiment import Experiment as Experiment, Job as Job
from .instance_columns import class_among as class_among, features_of as features_of
from .instances import (
    SETS as SETS,
    load_instances as load_instances,
    stored_instances as stored_instances,
)
from .later_test import (
    LaterTestRequest as LaterTestRequest,
    queue_again as queue_again,
    queue_test as queue_test,
    run_queued_test as run_queued_test,
    run_test as run_test,
)
from .lifecycle import (
    create_study as create_study,
    queue_resume as queue_resume,
    queue_study as queue_study,
    run_resume as run_resume,
    start_study as start_study,
)
from .loop import StudyLoop as StudyLoop
from .origin import Relocation as Relocation, input_files as input_files
from .phase import LivePhase as LivePhase
from .probing import probe as probe
from .progress import (
    Meter as Meter,
    Progress as Progress,
    WorkerUsage as WorkerUsage,
    idle_advice as idle_advice,
)
from .recorder import Run as Run
from .sameness import (
    FEW as FEW,
    FileWatch as FileWatch,
    PresentTarget as PresentTarget,
    costs_have_moved as costs_have_moved,
    few_of as few_of,
    runs_repeat as runs_repeat,
)
from .seeds import most_test_runs as most_test_runs
from .setup import Setup as Setup, prepare as prepare, prepare_new as prepare_new
