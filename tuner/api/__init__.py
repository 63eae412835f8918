"""The functions that `tuner` exports, and that the command line calls."""
