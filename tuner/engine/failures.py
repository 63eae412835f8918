"""What a failed run means for its cost."""

from tuner.engine.audit import settle, with_criteria

__all__ = ["settle", "with_criteria"]
