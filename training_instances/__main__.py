"""Regenerates the shipped instances: ``python -m training_instances [FOLDER]``."""

from __future__ import annotations

import argparse
from pathlib import Path

from training_instances import RTVP_EXACT_FOLDER, RTVP_FOLDER, rtvp_generator


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m training_instances", description="Regenerate the shipped instances."
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=RTVP_FOLDER.parent,
        help="where to write them (default: over the shipped files)",
    )
    folder = parser.parse_args().folder
    sets = {RTVP_FOLDER: rtvp_generator.files(), RTVP_EXACT_FOLDER: rtvp_generator.exact_files()}
    files = {home.name / path: text for home, each in sets.items() for path, text in each}
    try:
        for relative_path, text in files.items():
            path = folder / relative_path
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="ascii", newline="\n")
    except OSError as error:
        parser.error(f"cannot write {error.filename}: {error.strerror}")
    print(f"Wrote {len(files)} instances to {folder}")


if __name__ == "__main__":
    main()
