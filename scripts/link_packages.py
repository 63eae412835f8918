"""The build hook of an editable install: it links the packages into a folder of their own.

That folder goes on Python's path. The repository's root would expose `solvers`, `tests` and its
other folders too, and type checkers cannot follow an import hook.
"""

import os
import sys
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LinkPackages(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, object]) -> None:
        if version != "editable":
            return
        (name,) = self.build_config.dev_mode_dirs
        links = Path(self.root, name)
        links.mkdir(exist_ok=True)
        for folder in self.build_config.only_include.values():
            link = links / self.build_config.get_distribution_path(os.path.join(folder, ""))
            _link(link, Path(self.root, folder))


def _link(link: Path, folder: Path) -> None:
    if link.resolve() == folder.resolve():
        return  # another environment may be using it
    if link.is_dir() and not link.is_symlink():
        raise FileExistsError(f"{link} should be a link to {folder}. Delete {link.parent}")
    link.unlink(missing_ok=True)
    if sys.platform == "win32":
        import _winapi

        # A symbolic link needs a privilege there, and a junction does not.
        _winapi.CreateJunction(str(folder), str(link))
    else:
        link.symlink_to(os.path.relpath(folder, link.parent))
