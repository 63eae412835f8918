"""Finding the code and the files that a target is made of."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import os
import platform
import re
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

from tuner.files import MEGABYTE, encodable, file_digest
from tuner.targets.manifest import PYTHON, Manifest
from tuner.targets.pickling import ObjectDigest
from tuner.targets.templates import PATH_WORD

# A larger file is known by its size and time of change, and a larger script is not searched.
_LARGEST_READ, _LARGEST_SCRIPT = 256 * MEGABYTE, MEGABYTE
_MOST_FILES, _LONGEST_PATH, _SHORT_DIGEST, _HEADER_BYTES = 5000, 1000, 12, 64
_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".r", ".jl", ".pl", ".rb", ".js", ".lua", ".bat")
# A target writes these, and does not read them.
_OUTPUT_SUFFIXES = (".log", ".err", ".db")
_COMMENT = re.compile(r"(^|\s)#.*")
_MODULE_SWITCH = re.compile(r"(?:^|\s)-m\s+([\w.]+)")
_TUNER = "metaheuristic-tuner"
_INSTALLED = {"site-packages", "dist-packages"}
# A word that may be the name of an environment variable.
_VARIABLE = re.compile(r"\b[A-Z][A-Z0-9_]+\b")
# It names a file that a shell script writes.
_REDIRECTION = re.compile(r"(?:>>?|\btee\s+(?:-a\s+)?)\s*[^\s;|&)]+")
_WRITING_MODE = re.compile(r"[wax][bt]?")
_SHIPPED = "tuner_solvers"
# These change with an upgrade, which should not end every study.
_PLATFORM = (PYTHON, _TUNER, _SHIPPED)

Stamp = tuple[int, ...] | None


class File(NamedTuple):
    """A file as it was read. `name` is that of the entry which it belongs to."""

    name: str
    stamp: Stamp
    digest: str


def stamp_of(path: str | Path) -> Stamp:
    """Changes whenever the file is written, replaced or removed. It takes no reading."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def content_of(path: Path) -> str:
    status = path.stat()
    is_large = status.st_size > _LARGEST_READ
    return f"{status.st_size} {status.st_mtime}" if is_large else file_digest(path)


class Inventory:
    """Names and digests of a target's code, and of the files that this names. No code is run.

    Python's imports are followed. In other scripts, any word that names a file is.

    Attributes:
        function: Of a live function.
        code: For each program, script, module and installed library.
        data: For each other file that is named.
        unknown: Why the target cannot be known again, if it cannot.
        versions: Of its libraries. Its own programs have a short digest in place of one.
        files: The files behind `code` and `data`.
        read_by_runs: Those that any run may read. A worker reads the others once, as it starts.
        brought: The entries that only instances use.
        of_instance: By an instance's number, the files that its value names.
    """

    def __init__(self, directory: Path, *, in_child: bool = False) -> None:
        self.function: ObjectDigest | None = None
        self.code: dict[str, str] = {}
        self.data: dict[str, str] = {}
        self.unknown: str | None = None
        self.directory = directory
        self.versions: dict[str, str] = {}
        self.files: dict[Path, File] = {}
        self.read_by_runs: set[Path] = set()
        self.brought: set[str] = set()
        self.of_instance: dict[int, list[Path]] = {}
        self._by_runs, self._is_package = in_child, False
        self._packages: set[str] = set()
        self._variables: set[str] = set()
        self._unread: list[tuple[Path, tuple[Path, ...], bool]] = []
        self._modules: set[tuple[str, tuple[Path, ...], bool]] = set()
        # Any folder that is named may be on the search path for the imports that were not found.
        self._folders: set[Path] = set()
        self._not_found: set[tuple[str, bool]] = set()

    def manifest(self, environment: Mapping[str, str]) -> Manifest:
        """A variable may hold a secret, so only a digest is kept."""
        self._follow()
        function = self.function and {"whole": self.function.whole, "code": self.function.code}
        variables = [f"{k}={v!a}" for k, v in environment.items() if k in self._variables]
        files = {f"file {name}": digest for name, digest in (self.code | self.data).items()}
        return Manifest(
            {**files, "function": function or {}, "variables": _digest_of(sorted(variables))},
            data=sorted(self.data.keys() - self.code.keys()),
            brought=sorted(self.brought),
            doubtful=[name for name in _PLATFORM if name in self.code],
            versions=self.versions,
            unknown=self.unknown,
        )

    @property
    def is_shipped(self) -> bool:
        """Whether it is of a solver that comes with the tuner."""
        return _SHIPPED in self._packages

    def add_inputs(self, variables: Iterable[str], instances: Sequence[object]) -> None:
        """Add the code and files that these values bring with them. The target must come first."""
        for name in self.code.keys() - {PYTHON, _TUNER, *self.versions}:
            self.versions[name] = f"sha256:{self.code[name][:_SHORT_DIGEST]}"
        self._follow()
        self.add_words(variables)
        self._follow()
        names, files = {*self.code, *self.data}, set(self.read_by_runs)
        for number, value in enumerate(instances):
            if not isinstance(value, Path | int | float):
                self.of_instance[number] = self.add_words(self.add_object(value).texts)
        self._follow()
        self.brought = {*self.code, *self.data} - names
        self.read_by_runs -= {path for own in self.of_instance.values() for path in own} - files

    def add_object(self, value: object) -> ObjectDigest:
        """Add the modules and files that a live object needs."""
        digest = ObjectDigest(value)
        for module in digest.modules:
            self.add_module(module)
        self.add_words(digest.texts)
        self._variables.update(filter(_VARIABLE.fullmatch, digest.texts))
        if digest.whole is None:
            self.unknown = "its function or an instance holds an object that cannot be compared"
        return digest

    def add_program(self, name: str) -> None:
        found = self.directory / name
        if not os.path.dirname(name):
            found = Path(shutil.which(name) or found)
        self.add_code(found)

    def add_code(self, path: Path, roots: Sequence[Path] | None = None) -> None:
        """`roots` are searched first for its imports. For a script, that is its own folder."""
        path = Path(os.path.normpath(self.directory / path))
        if self._add_file(path, self.code):
            self._unread.append(
                (path, (path.parent,) if roots is None else tuple(roots), self._by_runs)
            )

    def add_command_line(self, line: str, *folders: Path) -> None:
        """Add what a line of a script names."""
        for module in _MODULE_SWITCH.findall(line):
            self.add_module(f"{module}.__main__", [self.directory])
        self._variables.update(_VARIABLE.findall(line))
        words = PATH_WORD.findall(_REDIRECTION.sub(" ", line))
        # A word may start with a variable that holds a folder, as in "$HERE/solver".
        self.add_words([*words, *(word.partition("/")[2] for word in words)], *folders)

    def add_words(self, words: Iterable[str], *folders: Path) -> list[Path]:
        """Add and return the files that they name, from the study's folder or one of these."""
        found = []
        for word in words:
            if len(word) > _LONGEST_PATH or word.lower().endswith(_OUTPUT_SUFFIXES):
                continue
            for folder in {self.directory, *folders}:
                path = Path(os.path.normpath(folder / word))
                places = (os.path.normpath(folder / part) for part in word.split(os.pathsep))
                self._folders.update(map(Path, filter(os.path.isdir, places)))
                if not os.path.isfile(path) or path.parts[1] in ("proc", "sys", "dev"):
                    continue
                if _is_our_output(path):
                    continue
                with self._reading(by_runs=True):
                    if path.suffix.lower() in _SCRIPT_SUFFIXES or _is_program(path):
                        self.add_code(path)
                    else:
                        self._add_file(path, self.data)
                found.append(path)
        return found

    def add_module(self, name: str, roots: Sequence[Path] = ()) -> bool:
        """Add a module and its parent packages, as far as they exist. False if none does."""
        top = name.partition(".")[0]
        if (key := (name, tuple(roots), self._by_runs)) in self._modules:
            return True
        self._modules.add(key)
        self.add_python()
        files = list(_module_files(name, roots))
        if not files and top == "tuner":
            with suppress(metadata.PackageNotFoundError):
                self.code[_TUNER] = metadata.version(_TUNER)
        elif not files and top not in sys.stdlib_module_names:
            files = list(_module_files(name, _folders_holding(top)))
            if files and _INSTALLED & {*files[0].parts} and self._add_library(top):
                return True
            if not files and not self._is_package:
                self._not_found.add((name, self._by_runs))
        for file in files:
            self.add_code(file, roots)
        return bool(files) or top in ("tuner", *sys.stdlib_module_names)

    def add_package(self, name: str, without: Iterable[str] = ()) -> None:
        """Add all of a package as one entry, since it may import its parts by computed names.

        The subpackages in `without` count only as far as the rest imports them.
        """
        whole = Inventory(self.directory)
        whole._is_package = True
        whole.add_module(name)
        for file in _module_files(name, _folders_holding(name)):
            if file.name == "__init__.py" and name not in whole.code:
                apart = {file.parent.parent.joinpath(*each.split(".")) for each in without}
                for part in file.parent.rglob("*.py"):
                    if apart.isdisjoint(part.parents):
                        whole.add_code(part, ())
        whole._follow()
        parts = {**whole.code, **whole.data}
        self.code[name] = _digest_of(sorted(parts[key] for key in parts.keys() - {PYTHON, _TUNER}))
        self.files |= {path: file._replace(name=name) for path, file in whole.files.items()}
        self.read_by_runs |= whole.read_by_runs
        self._packages.add(name)
        self._variables |= whole._variables
        if name in whole.versions:
            self.versions[name] = whole.versions[name]
        self.unknown = self.unknown or whole.unknown

    def add_python(self) -> None:
        self.code[PYTHON] = platform.python_version()

    def _add_library(self, name: str) -> bool:
        """By its version, and by its installer's digests: a package may be rebuilt under one."""
        if name not in self.code:
            found = [*metadata.distributions(name=name)][:1]
            found = found or [metadata.distribution(each) for each in _owners().get(name, ())]
            if not found:
                return False
            lines = [line for each in found for line in (each.read_text("RECORD") or "").split()]
            own = [line for line in lines if line.startswith(name) and ".pyc," not in line]
            own = [line for line in own if ".dist-info/" not in line]
            self.code[name] = f"{found[0].version} {_digest_of(sorted(own))}"
            self.versions[name] = found[0].version
            listed = (line.partition(",")[0] for line in lines if ".dist-info/RECORD," in line)
            for path in (Path(str(found[0].locate_file(each))) for each in listed):
                with suppress(OSError):
                    self.files[path] = File(name, stamp_of(path), content_of(path))
        if self._by_runs:
            self.read_by_runs.update(path for path, file in self.files.items() if file.name == name)
        return True

    def _add_file(self, path: Path, table: dict[str, str]) -> bool:
        """Whether it has yet to be searched for what it uses."""
        inside = path.is_relative_to(self.directory)
        name = encodable((path.relative_to(self.directory) if inside else path).as_posix())
        if name in table and (path in self.read_by_runs or not self._by_runs):
            return False
        if len(table) >= _MOST_FILES:
            self.unknown = f"its target has more than {_MOST_FILES:,} files"
            return False
        try:
            self.files[path] = file = File(name, stamp_of(path), content_of(path))
            table[name] = file.digest
            if self._by_runs:
                self.read_by_runs.add(path)
            return path.stat().st_size <= _LARGEST_SCRIPT
        except OSError:
            self.unknown = f"{name} could not be read"
            return False

    @contextmanager
    def _reading(self, *, by_runs: bool) -> Iterator[None]:
        before, self._by_runs = self._by_runs, by_runs
        yield
        self._by_runs = before

    def _follow(self) -> None:
        while self._unread:
            path, roots, by_runs = self._unread.pop()
            with self._reading(by_runs=by_runs):
                self._read(path, roots)
        for name, by_runs in sorted(self._not_found):
            for folder in sorted(self._folders):
                with self._reading(by_runs=by_runs):
                    for file in _module_files(name, [folder]):
                        self.add_code(file, [folder])
        if self._unread:
            self._follow()

    def _read(self, path: Path, roots: tuple[Path, ...]) -> None:
        with suppress(OSError):
            source = path.read_bytes()
            if path.suffix == ".py" or re.match(rb"#!.*python", source):
                self._read_python(source, path, roots)
            elif b"\0" not in source:
                lines = source.decode(errors="replace").splitlines()
                self.add_command_line(" ".join(_COMMENT.sub("", n) for n in lines), path.parent)

    def _read_python(self, source: bytes, path: Path, roots: tuple[Path, ...]) -> None:
        self.add_python()
        try:
            texts, imports = _texts_and_imports(source, as_script=self._by_runs)
        except (SyntaxError, ValueError, RecursionError):  # it may be for another Python
            self.add_command_line(source.decode(errors="replace"), path.parent)
            return
        for node, is_late in imports.items():
            # A function may import a module in any run. An installed solver does so as it prepares.
            with self._reading(by_runs=self._by_runs or (is_late and not self._is_package)):
                self._add_import(node, path, roots)
        self.add_words(texts, path.parent)
        if b"sys.path" in source:  # as in Path(__file__).parent.parent / "src"
            for folder in path.parents[:2]:
                named = (os.path.join(folder, text) for text in ("", *texts))
                self._folders.update(Path(os.path.normpath(n)) for n in named if os.path.isdir(n))
        self._variables.update(filter(_VARIABLE.fullmatch, texts))
        for text in texts:
            if text.startswith("./"):  # as in os.system(f"./solver {size}")
                self.add_command_line(text, path.parent)

    def _add_import(
        self, node: ast.Import | ast.ImportFrom, path: Path, roots: tuple[Path, ...]
    ) -> None:
        package, level = (node.module, node.level) if isinstance(node, ast.ImportFrom) else ("", 0)
        for alias in node.names:
            name = ".".join(filter(None, [package, alias.name]))
            if not level:
                self.add_module(name, roots)
            for file in _module_files(name, path.parents[:level][-1:]):
                self.add_code(file, roots)


@lru_cache(maxsize=256)  # the entrants of a comparison may share a large package
def _texts_and_imports(
    source: bytes, *, as_script: bool
) -> tuple[set[str], dict[ast.Import | ast.ImportFrom, bool]]:
    """Each import comes with whether it is inside a function."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    nodes, late = [*_input_nodes(tree, as_script=as_script)], _imports_in_functions(tree)
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    return texts, {n: n in late for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)}


def _input_nodes(tree: ast.Module, *, as_script: bool) -> Iterator[ast.AST]:
    """The nodes of a Python file, but for the names of files that it only writes.

    Unless it runs `as_script`, its ``__main__`` block is left out too.
    """
    statements = [each for each in tree.body if as_script or not _is_main_block(each)]
    nodes = [node for statement in statements for node in ast.walk(statement)]
    files = (_written_file(node) for node in nodes if isinstance(node, ast.Call))
    outputs = {part for file in files if file for part in ast.walk(file)}
    uses = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)]
    only_written = {n.id for n in uses if n in outputs} - {n.id for n in uses if n not in outputs}
    for node in nodes if only_written else ():
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in only_written:
                outputs.update(ast.walk(node.value))
    return (node for node in nodes if node not in outputs)


def _imports_in_functions(tree: ast.Module) -> set[ast.AST]:
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    nodes = (node for function in functions for node in ast.walk(function))
    return {node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}


def _is_main_block(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(
            test=ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]),
            orelse=[],
        ):
            return True
    return False


def _written_file(call: ast.Call) -> ast.expr | None:
    match call:
        case ast.Call(func=ast.Attribute(value=file, attr="write_text" | "write_bytes")):
            return file
        case (
            ast.Call(func=ast.Name("open"), args=[file, *modes])
            | ast.Call(func=ast.Attribute(value=file, attr="open"), args=[*modes])
        ):
            modes = [*modes[:1], *(each.value for each in call.keywords if each.arg == "mode")]
            for mode in modes:
                if isinstance(mode, ast.Constant) and _WRITING_MODE.fullmatch(str(mode.value)):
                    return file
    return None


def _is_program(path: Path) -> bool:
    """On some filesystems, every file counts as executable."""
    with suppress(OSError):
        if os.access(path, os.X_OK):
            with path.open("rb") as file:
                start = file.read(_HEADER_BYTES)
            return not path.suffix or start.startswith(b"#!") or b"\0" in start
    return False


def _is_our_output(path: Path) -> bool:
    """As in ``tune ... > log``, where a script happens to hold the word log."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return True
    return False


def _module_files(name: str, folders: Iterable[Path]) -> Iterator[Path]:
    """The files that importing a dotted name from these folders would load."""
    for part in name.split("."):
        places = [folder / part for folder in folders] if part.isidentifier() else []
        endings = (f"{os.sep}__init__.py", *EXTENSION_SUFFIXES, ".py")
        files = (f"{place}{ending}" for place in places for ending in endings)
        file = next(map(Path, filter(os.path.isfile, files)), None)
        if file is not None:
            yield file
        folders = places if file is None else [file.parent] * (file.name == "__init__.py")


def _folders_holding(name: str) -> list[Path]:
    """Where this process would import a top-level module from."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(name):
            places = spec.submodule_search_locations or filter(None, [spec.origin])
            return [Path(place).absolute().parent for place in places]
    return []


@cache
def _owners() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


def _digest_of(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
