"""Regenerates the shipped instances: ``python -m tuner_instances [FOLDER]``."""

from __future__ import annotations

import argparse
from pathlib import Path

import tuner_instances as shipped
from tuner_instances import changeovers_generator, jobs_generator, rtvp_generator


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m tuner_instances", description="Regenerate the shipped instances."
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=shipped.RTVP_FOLDER.parent,
        help="where to write them (default: over the shipped files)",
    )
    folder = parser.parse_args().folder
    sets = {
        shipped.RTVP_FOLDER: rtvp_generator.files(),
        shipped.RTVP_EXACT_FOLDER: rtvp_generator.exact_files(),
        shipped.RELEASE_TIMES_FOLDER: jobs_generator.release_times_files(),
        shipped.FLOWTIME_TARDY_FOLDER: jobs_generator.flowtime_tardy_files(),
        shipped.CHANGEOVERS_FOLDER: changeovers_generator.files(),
    }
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
