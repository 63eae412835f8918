"""Prints the lowest version of each library that users install, as requirements for pip."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("dask", "postgres")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [each for name in EXTRAS for each in project["optional-dependencies"][name]]
for requirement in [*project["dependencies"], *extras]:
    if not (floor := re.match(r"([^<>=!~;]+)>=([\w.]+)[^;]*(;.*)?", requirement)):
        raise SystemExit(f"pyproject.toml: give {requirement!r} a lowest version, with >=")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
