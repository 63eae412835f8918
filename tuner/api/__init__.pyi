from .checking import Check as Check, check as check, load_space as load_space
from .comparing import compare as compare
from .exports import OF_ALL_RUNS as OF_ALL_RUNS, exported as exported, format_for as format_for
from .external import ask as ask, tell as tell
from .housekeeping import copy as copy, delete as delete
from .results import (
    export as export,
    importance as importance,
    list_studies as list_studies,
    params_for as params_for,
    report as report,
    runs as runs,
    show as show,
)
from .rules import trait_from as trait_from
from .solving import (
    TUNED as TUNED,
    Solved as Solved,
    algos as algos,
    configure as configure,
    shipped_parameters as shipped_parameters,
    solve as solve,
)
from .tuning import (
    ablate as ablate,
    load_scenario as load_scenario,
    load_study as load_study,
    resume as resume,
    test as test,
    tune as tune,
)
