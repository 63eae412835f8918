from .drawings import MOST_BLOCKS as MOST_BLOCKS, drawing as drawing
from .rendering import (
    assets as assets,
    name_from_url as name_from_url,
    render as render,
    study_url as study_url,
)
from .report import for_a_paper as for_a_paper, report_html as report_html
from .study import (
    Figures as Figures,
    Overview as Overview,
    figures as figures,
    overview as overview,
)
