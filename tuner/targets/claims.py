"""The terms in which an exact solver's runs are checked, and found wrong."""

# Solvers' own tolerances move an optimum by less than this share of it.
USUAL_TOLERANCE = 1e-4
# The measure that holds a larger share, if a run's options allow one.
TOLERANCE = "tolerance"
# It is in the message of a run whose solution or proof is false.
WRONG_ANSWER = "it gave a wrong answer"
