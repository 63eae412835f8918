"""The shipped instance sets, and the seeded generators that made them."""

from pathlib import Path

# An editable install reaches this file through a link.
_FOLDER = Path(__file__).resolve().parent

RTVP_FOLDER = _FOLDER / "rtvp"
RTVP_EXACT_FOLDER = _FOLDER / "rtvp-exact"
RELEASE_TIMES_FOLDER = _FOLDER / "release-times"
FLOWTIME_TARDY_FOLDER = _FOLDER / "flowtime-tardy"
CHANGEOVERS_FOLDER = _FOLDER / "changeovers"
