from .bundle import WorkloadBundle as WorkloadBundle
from .executor import (
    Executor as Executor,
    LocalExecutor as LocalExecutor,
    NoWorkers as NoWorkers,
    runs_at_once as runs_at_once,
)
from .placement import Placement as Placement, available_cores as available_cores
from .pool import SPARE_WORKERS as SPARE_WORKERS, WarmUp as WarmUp
from .processes import start_python as start_python
from .workload import Workload as Workload, without_secrets as without_secrets
