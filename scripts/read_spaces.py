"""Read every irace and PCS space under a folder, and check configurations drawn from each.

Usage: python scripts/read_spaces.py FOLDER [--samples N]
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from tuner.errors import InputError
from tuner.formats import read_space


def is_space(path):
    """By name, so that a space too broken to recognise fails instead of being passed over."""
    named = "param" in path.name.lower() and {".txt", ".tmpl"} & set(path.suffixes)
    return path.is_file() and (path.suffix == ".pcs" or named or declares_parameters(path))


def declares_parameters(path):
    try:
        with warnings.catch_warnings(action="ignore"):
            return path.suffix in (".txt", ".tmpl", ".toml") and bool(read_space(path))
    except InputError:
        return False


def check(path, samples):
    """The counts of a space, once its samples have passed."""
    space = read_space(path)
    rng = np.random.default_rng(1)
    for _ in range(samples):
        if not space.allows(configuration := space.sample(rng)):
            raise InputError(f"drew {configuration}, which is not allowed", path=path)
    return space.counts().values()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--samples", type=int, default=100, help="for each space (default: 100)")
    options = parser.parse_args()
    paths = sorted(filter(is_space, options.folder.rglob("*")))
    if not paths:
        parser.error(f"there are no spaces under {options.folder}")
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    failures = 0
    print("parameters / conditional / forbidden")
    for path in paths:
        start = time.perf_counter()
        try:
            counts = " / ".join(map(str, check(path, options.samples)))
        except InputError as error:
            failures += 1
            print(f"FAILED {error}")
        else:
            seconds = time.perf_counter() - start
            print(f"{counts:>16}  {seconds:5.2f} s  {path.relative_to(options.folder)}")
    print(f"{len(paths) - failures} of {len(paths)} spaces read, {options.samples} samples each")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
