from .contest import ContestOverview as ContestOverview, ContestResults as ContestResults
from .gantt import MOST_BLOCKS as MOST_BLOCKS, drawing as drawing
from .rendering import (
    assets as assets,
    name_from_url as name_from_url,
    render as render,
    study_url as study_url,
)
from .study import (
    Overview as Overview,
    for_a_paper as for_a_paper,
    overview as overview,
    report_html as report_html,
)
