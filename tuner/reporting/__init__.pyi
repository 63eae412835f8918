# The modules are for the templates.
from . import (
    blocks as blocks,
    contest as contest,
    findings as findings,
    sources as sources,
    summary as summary,
    verdicts as verdicts,
    wording as wording,
)
from .blocks import table as table
from .cautions import comparison_warnings as comparison_warnings, edge_warnings as edge_warnings
from .contest import (
    contest_in_brief as contest_in_brief,
    contest_latex as contest_latex,
    contest_text as contest_text,
)
from .contest_setup import caveats as caveats, contest_of as contest_of
from .figures.contest import (
    FIGURE_NAMES as FIGURE_NAMES,
    FIGURES as FIGURES,
    contest_figure as contest_figure,
    figure_file as figure_file,
)
from .figures.plot import position as position
from .figures.progress import run_curve as run_curve, winner_and_default as winner_and_default
from .figures.studies import Figures as Figures, side_by_side as side_by_side
from .figures.vector import figure_of as figure_of, figure_style as figure_style
from .findings import (
    SIDE_NAMES as SIDE_NAMES,
    Recommendation as Recommendation,
    importance_of as importance_of,
    recommendation_of as recommendation_of,
)
from .paper import latex_table as latex_table, methods_paragraph as methods_paragraph
from .sources import SourceSummary as SourceSummary
from .summary import (
    PhaseSummary as PhaseSummary,
    Summary as Summary,
    in_brief as in_brief,
    later_test_of as later_test_of,
    later_test_text as later_test_text,
    summarise as summarise,
    summary_text as summary_text,
)
from .verdicts import ablation_text as ablation_text
from .wording import (
    counted as counted,
    default_text as default_text,
    domain as domain,
    duration as duration,
    estimate_name as estimate_name,
    number as number,
    penalty_name as penalty_name,
    reading_notes as reading_notes,
)
