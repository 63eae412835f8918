# Tests stand in for other hosts and for earlier schemas through the first three.
from . import hosts as hosts, lease as lease, migrations as migrations, upgrades as upgrades
from .database import (
    DEFAULT_STORAGE as DEFAULT_STORAGE,
    Database as Database,
    Storage as Storage,
    with_password as with_password,
    without_password as without_password,
)
from .lease import (
    StudyHeldError as StudyHeldError,
    is_held as is_held,
    refuse_if_held as refuse_if_held,
)
from .models import (
    ABLATION_PHASE as ABLATION_PHASE,
    FRONT_LAYOUT as FRONT_LAYOUT,
    LATER_TEST_PHASE as LATER_TEST_PHASE,
    RUN as RUN,
    STOP as STOP,
    TEST_PHASE as TEST_PHASE,
    UNCHECKED as UNCHECKED,
    VOID as VOID,
    WARM_START_PHASE as WARM_START_PHASE,
    Base as Base,
    EntrantRow as EntrantRow,
    IncumbentRow as IncumbentRow,
    InstanceRow as InstanceRow,
    LaterTestRow as LaterTestRow,
    LayoutRow as LayoutRow,
    PhaseRow as PhaseRow,
    RequestRow as RequestRow,
    RunRow as RunRow,
    SourceRow as SourceRow,
    StudyRow as StudyRow,
    TrialRow as TrialRow,
)
from .reader import (
    FOLDER_OR_EXTENSION as FOLDER_OR_EXTENSION,
    StudyReader as StudyReader,
    Tally as Tally,
    instance_content as instance_content,
    instance_identity as instance_identity,
    later_test_state as later_test_state,
    queued_studies as queued_studies,
    read_either as read_either,
    read_study as read_study,
    state_of as state_of,
    study_names as study_names,
    study_rows as study_rows,
    tuned_on_among as tuned_on_among,
)
from .requests import (
    ask_to_run as ask_to_run,
    ask_to_stop as ask_to_stop,
    give_up as give_up,
    hand_out as hand_out,
    store_result as store_result,
)
from .writer import (
    Columns as Columns,
    StudyWriter as StudyWriter,
    copy_study as copy_study,
    delete_study as delete_study,
    holding as holding,
    storable as storable,
)
