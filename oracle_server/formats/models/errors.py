"""The errors of the model readers, each of which names a line."""

from collections.abc import Callable

from oracle_server.model.base import Mask


class LineError(Exception):
    """A fault in one line of a model file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = int(line)


def raise_first(faulty: Mask, error: Callable[[int], LineError]) -> None:
    """Raise the error for the first index that is faulty, if there is one."""
    if faulty.any():
        raise error(int(faulty.argmax()))


def unsupported(line: int, what: str) -> LineError:
    """Return the error for a class of constraint that no model here can hold."""
    return LineError(
        line, f"{what} are not supported; write them with rows, integers, SOS or indicators"
    )


def line_of(text: str, position: int) -> int:
    """Return the number of the line that holds this position."""
    return 1 + text.count("\n", 0, position)
