"""Runs a user's Python file, as `python FILE` would but without its `__main__` block."""

import contextlib
import importlib
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from gap_oracle import InputError
from oracle_server.formats.source import read_bytes, read_text
from oracle_server.problems.plugin import data_files, failures

_lock = threading.RLock()
# The modules that earlier problem files imported from their own folders. They are unloaded before
# the next file runs, so that its `import data` finds the `data.py` beside it.
_neighbours: set[str] = set()


@dataclass(frozen=True)
class Script:
    """What a user's file defined and read as it ran."""

    variables: Mapping[str, object]
    # The file's text, then the text of each module that it imported from its own folder.
    sources: tuple[str, ...]
    # The data files that it read while it ran.
    data: tuple[Path, ...]


def run(path: Path) -> Script:
    """Run the file, and raise any error as an InputError that names its line."""
    source = _source(path)
    folder = path.resolve().parent
    module = ModuleType("_oracle_file")
    module.__file__ = str(folder / path.name)
    with _lock:
        _import_from(folder)
        sys.modules[module.__name__] = module  # Dataclasses and pickle look their module up.
        before = set(sys.modules)
        try:
            with _users_code() as opened:
                exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
        finally:
            files = _files_in(folder, set(sys.modules) - before)
            _neighbours.update(files)
    sources = (source, *(_source(files[name]) for name in sorted(files)))
    return Script(vars(module), sources, data_files.users_data(opened, folder))


def call(
    function: Callable[..., object], arguments: Mapping[str, object], folder: Path
) -> tuple[object, tuple[Path, ...]]:
    """Call a function of the file in `folder`. Return its result, and the data files it read."""
    with _lock, _users_code() as opened:
        returned = function(**arguments)
    return returned, data_files.users_data(opened, folder)


@contextlib.contextmanager
def _users_code() -> Iterator[set[str]]:
    """Collect the files that the block reads, and raise any error as an InputError."""
    try:
        # Standard output belongs to the server's "listening on" line.
        with contextlib.redirect_stdout(sys.stderr), data_files.watching() as opened:
            yield opened
    except (Exception, SystemExit) as error:
        raise InputError(failures.explain(error)) from error


def _source(path: Path) -> str:
    try:
        return importlib.util.decode_source(read_bytes(path))  # It honours a coding comment.
    except (SyntaxError, UnicodeError):
        return read_text(path)


def _import_from(folder: Path) -> None:
    """Put `folder` first on `sys.path`, and unload the modules of earlier problem files.

    The folder stays on the path, because a solver may import modules when it is first called.
    """
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()


def _files_in(folder: Path, modules: set[str]) -> dict[str, Path]:
    """The source files of those modules that were found in `folder` itself."""
    files = {}
    for name in modules:
        file = str(getattr(sys.modules[name], "__file__", ""))
        top = folder / name.partition(".")[0]
        found_here = Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top)
        if found_here and file.endswith(".py") and failures.is_users(file):
            files[name] = Path(file)
    return files
