"""Targets on which ranks and the objective disagree."""
