from .base import Executor as Executor, NoWorkers as NoWorkers
from .bundle import WorkloadBundle as WorkloadBundle
from .cores import available_cores as available_cores, runs_at_once as runs_at_once
from .environment import (
    users_choices as users_choices,
    without_secrets as without_secrets,
    worker_environment as worker_environment,
)
from .local import LocalExecutor as LocalExecutor
from .orphan_reaper import start_python as start_python
from .placement import Placement as Placement
from .warm_up import WarmUp as WarmUp
from .workload import Workload as Workload
