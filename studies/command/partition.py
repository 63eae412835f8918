"""A stand-alone program: it splits a file's numbers into two piles of nearly equal sum."""

import argparse
import random

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file")
parser.add_argument("--seed", type=int, required=True)
parser.add_argument("--flips", type=int, required=True, help="numbers moved in one step")
parser.add_argument("--tolerance", type=float, required=True, help="the worsening accepted")
options = parser.parse_args()

rng = random.Random(options.seed)
with open(options.file) as file:
    signed = [int(word) * rng.choice((-1, 1)) for word in file.read().split()]
difference = sum(signed)
best = abs(difference)
for _ in range(2000):
    moved = rng.sample(range(len(signed)), options.flips)
    changed = difference - 2 * sum(signed[i] for i in moved)
    if abs(changed) <= abs(difference) + options.tolerance:
        for i in moved:
            signed[i] = -signed[i]
        difference = changed
        best = min(best, abs(difference))
print(f"Best difference: {best}")
print("Done")
