"""Train the table of `chh-2` and `chh-3`: how often each greedy rule leads in each slot of `chh-1`.

Usage: python scripts/train_rule_shares.py

The instances are drawn for this alone. With the 15 training instances of a class, the leader of a
slot is a matter of luck.
"""

import json
from random import Random

import numpy as np

from tuner import Effort
from tuner_instances.rtvp_generator import CLASSES, draw_demands
from tuner_solvers.rtvp.constructive_hyper import COUNTS_FILE, SLOTS, leading_rules, slot_of
from tuner_solvers.rtvp.greedy import RULES
from tuner_solvers.rtvp.search import new_search
from tuner_solvers.stopping import new_budget

INSTANCES_PER_CLASS = 200


def counts_of(instance_class):
    random = Random(f"rule shares {instance_class.name}")
    counts = np.zeros((SLOTS, len(RULES)), int)
    for _ in range(INSTANCES_PER_CLASS):
        demands = np.array(draw_demands(random, instance_class))
        search = new_search(demands, 0, new_budget(Effort(), started=0, target_cost=0))
        for position, leader in enumerate(leading_rules(search, [RULES] * SLOTS)):
            counts[slot_of(position, search.length), leader] += 1
    return counts


def trained_text():
    lines = []
    for instance_class in CLASSES:
        rows = ",\n".join(f"    {json.dumps(row)}" for row in counts_of(instance_class).tolist())
        lines.append(f'  "{instance_class.name}": [\n{rows}\n  ]')
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    COUNTS_FILE.write_text(trained_text())
