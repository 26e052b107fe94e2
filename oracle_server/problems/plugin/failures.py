"""A user's exception as one line that names their file and line."""

import site
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gap_oracle
from gap_oracle import OracleError, ParetoError
from gap_oracle.text import abridged

LONGEST_MESSAGE = 400

_NOT_THE_USERS: tuple[str | Path, ...] = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    Path(__file__).parents[1],
    Path(gap_oracle.__file__).parent,
)


@contextmanager
def in_one_line() -> Iterator[None]:
    """Turn whatever the block raises into one of our errors. A `sys.exit` must not end a server."""
    try:
        yield
    except ParetoError:
        raise
    except (Exception, SystemExit) as error:
        raise OracleError(explain(error)) from error


def explain(error: BaseException) -> str:
    """Describe an exception in one line, as in "solver.py, line 12: KeyError: 'cost'"."""
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    text = abridged(" ".join(text.split()), LONGEST_MESSAGE)
    kind = "" if isinstance(error, ParetoError) else type(error).__name__
    return ": ".join(filter(None, (_place_of(error), kind, text)))


def _place_of(error: BaseException) -> str:
    """Return the innermost file and line of the traceback, preferring the user's own code."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    file, line = next((place for place in reversed(places) if is_users(place[0])), places[-1])
    return f"{Path(file).name}, line {line}"


def is_users(file: str) -> bool:
    """Whether source code is the user's own, and not Python's, a library's or ours."""
    if file.startswith("<frozen ") or file.endswith((".pyx", ".pxi")):
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _NOT_THE_USERS)
