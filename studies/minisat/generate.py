"""Write the random 3-SAT formulas in instances/. About half of them can be satisfied.

Usage: python generate.py [VARIABLES [COUNT]]
"""

import random
import sys
from pathlib import Path

CLAUSES_PER_VARIABLE = 4.26  # where such formulas are hardest


def formula(variables, seed):
    rng = random.Random(seed)
    count = round(CLAUSES_PER_VARIABLE * variables)
    lines = [f"p cnf {variables} {count}"]
    for _ in range(count):
        literals = [v * rng.choice((1, -1)) for v in rng.sample(range(1, variables + 1), 3)]
        lines.append(" ".join(map(str, [*literals, 0])))
    return "\n".join(lines) + "\n"


def main(variables=175, count=16):
    folder = Path(__file__).with_name("instances")
    folder.mkdir(exist_ok=True)
    for seed in range(1, count + 1):
        (folder / f"{seed:02}.cnf").write_text(formula(variables, seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
