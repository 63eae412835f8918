"""What a client may ask of the server. ``docs/reference/http.md`` states each limit."""

from tuner.files import MEGABYTE

UPLOAD_MEGABYTES = 16
UPLOAD_BYTES = UPLOAD_MEGABYTES * MEGABYTE
# Room for those files in base64, which adds a third, and for their names.
BODY_BYTES = UPLOAD_BYTES * 3 // 2
TEXT_LENGTH = 200
UPLOADED_FILES = 1000
UPLOADS_ON_DISK = 1024 * MEGABYTE
QUEUED_STUDIES = 100

BUDGET = 1_000_000
EVALS = 10**9
# The most that a client may give for a setting, where that is less than its kind allows.
OF_SETTING = {
    "budget": BUDGET,
    "evals": EVALS,
    "batch_size": 1024,
    "repeats": 100,
    **dict.fromkeys(("time_limit", "timeout"), 3600),
    **dict.fromkeys(("wall_time", "solver_time"), 7 * 86400),
}

SOLVE_SECONDS = 30
SOLVES_AT_ONCE = 2
COMPARED_STUDIES = 8


class Refusal(Exception):  # noqa: N818
    """A request that is turned down with an HTTP status of its own. Other mistakes get 422."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
