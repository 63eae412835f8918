"""Six solvers that we did not write. Two are held out: no method's design may rest on them.

Each counts its effort in a way that repeats, and gives it as seconds, about one for a usual run.
"""

from benchmarks.tuners.scenarios import cadical, cp_sat, highs, pymoo, pyvrp, scipy

SCENARIOS = {m.TARGET.name: m.TARGET for m in (cadical, cp_sat, pyvrp, scipy, highs, pymoo)}
