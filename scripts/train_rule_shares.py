"""Train the table of `chh-2` and `chh-3`: how often each greedy rule leads in each slot of `chh-1`.

Usage: python scripts/train_rule_shares.py
"""

import json

import numpy as np

from solvers.rtvp import PROBLEM
from solvers.rtvp.constructive_hyper import SHARES_FILE, SLOTS, leading_rules, slot_of
from solvers.rtvp.greedy import RULES
from solvers.rtvp.search import new_search
from solvers.stopping import new_budget
from tuner import Effort


def shares_on(path):
    demands = np.array(sorted(PROBLEM.read(path).demands, reverse=True))
    search = new_search(demands, 0, new_budget(Effort(), started=0, target_cost=0))
    credit = np.zeros((SLOTS, len(RULES)))
    for position, leader in enumerate(leading_rules(search, [RULES] * SLOTS)):
        credit[slot_of(position, search.length), leader] += 1
    return credit / np.maximum(credit.sum(axis=1, keepdims=True), 1)


def trained_text():
    lines = []
    for folder in sorted((PROBLEM.instance_sets / "train").iterdir()):
        shares = np.mean([shares_on(path) for path in sorted(folder.iterdir())], axis=0)
        rows = ",\n".join(f"    {json.dumps(row)}" for row in shares.round(3).tolist())
        lines.append(f'  "{folder.name}": [\n{rows}\n  ]')
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    SHARES_FILE.write_text(trained_text())
