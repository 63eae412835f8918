"""The queue's functions, until their callers take them from the package."""

from tuner.store.reader import queued_studies as requested
from tuner.store.requests import ask_to_run, ask_to_stop, give_up

__all__ = ["ask_to_run", "ask_to_stop", "give_up", "requested"]
