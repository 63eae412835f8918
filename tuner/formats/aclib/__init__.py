"""The files of ParamILS, SMAC2 and AClib: PCS spaces, scenarios and instance lists."""

from tuner.formats.aclib.pcs_writer import pcs_text

__all__ = ["pcs_text"]
