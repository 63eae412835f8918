from . import findings as findings, summary as summary, verdicts as verdicts, wording as wording
from .cautions import comparison_warnings as comparison_warnings
from .figures.ablation import ablation_path as ablation_path
from .figures.classics import main_effects as main_effects
from .figures.curves import (
    CurvesFigure as CurvesFigure,
    run_curve as run_curve,
    winner_and_default as winner_and_default,
)
from .figures.front import front_plots as front_plots
from .figures.measures import measures_against_cost as measures_against_cost
from .figures.plot import Plot as Plot, position as position
from .figures.progress import progress as progress
from .paper import latex_table as latex_table, methods_paragraph as methods_paragraph
from .reasons import Recommendation as Recommendation, recommendation as recommendation
from .studies_side_by_side import side_by_side as side_by_side
from .study_warnings import edge_warnings as edge_warnings
from .summaries import summarise as summarise, with_warnings as with_warnings
from .summary import (
    PhaseSummary as PhaseSummary,
    Summary as Summary,
    in_brief as in_brief,
    later_test_text as later_test_text,
    summary_text as summary_text,
)
from .verdicts import criterion as criterion
from .wording import (
    counted as counted,
    default_text as default_text,
    domain as domain,
    duration as duration,
    number as number,
    penalty_name as penalty_name,
    reading_notes as reading_notes,
    rough_percentage as rough_percentage,
    table as table,
    with_flags as with_flags,
)
