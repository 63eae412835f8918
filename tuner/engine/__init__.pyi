from . import external as external, failures as failures
from .ablation import ablate_study as ablate_study
from .budget import Step as Step, make_plan as make_plan, minimum_runs as minimum_runs
from .changes import PresentTarget as PresentTarget
from .dispatch import Dispatcher as Dispatcher, WorkerUsage as WorkerUsage
from .effort_limit import (
    first_request as first_request,
    run_alone as run_alone,
    with_effort_limit as with_effort_limit,
    without_limit as without_limit,
)
from .experiment import Experiment as Experiment
from .failures import settle as settle
from .features import class_among as class_among, features_of as features_of
from .instances import SETS as SETS, load_instances as load_instances
from .later_test import (
    queue_again as queue_again,
    queue_test as queue_test,
    run_queued_test as run_queued_test,
    run_test as run_test,
)
from .later_test_plan import LaterTestRequest as LaterTestRequest
from .lifecycle import (
    create_study as create_study,
    queue_resume as queue_resume,
    queue_study as queue_study,
    resume_study as resume_study,
    start_study as start_study,
)
from .loop import StudyLoop as StudyLoop
from .ordering import counterbalanced as counterbalanced
from .placeholders import PlaceholderWatch as PlaceholderWatch
from .progress import Meter as Meter, Progress as Progress
from .proofs import Proofs as Proofs
from .recorder import Recorder as Recorder, StoreRecorder as StoreRecorder
from .relocation import Relocation as Relocation
from .remaking import (
    FEW as FEW,
    EarlierRun as EarlierRun,
    costs_have_moved as costs_have_moved,
    few_of as few_of,
    runs_repeat as runs_repeat,
)
from .seeds import run_seed as run_seed
from .setup import Setup as Setup, prepare as prepare, prepare_new as prepare_new
from .source import input_files as input_files
