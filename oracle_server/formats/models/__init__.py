"""Reads LP, MPS and AMPL .nl files into a model."""

import logging
import re
from pathlib import Path

from gap_oracle import InputError
from oracle_server.formats.models.contents import Choice
from oracle_server.formats.models.errors import LineError
from oracle_server.formats.models.words import INNER_SPACE
from oracle_server.formats.models.writers import Writer, writer_of
from oracle_server.formats.source import check_lines, ending_of, read_text
from oracle_server.model.base import Model, quoted
from oracle_server.model.builder import ModelBuilder
from oracle_server.spec import InputLimits

__all__ = ["Choice", "read_model"]

_MPS_ROWS = re.compile(r"^[ \t]*ROWS[ \t]*$", re.IGNORECASE | re.MULTILINE)
_PULP_CONSTANT = (
    "%s: PuLP leaves an objective's constant out of its files. If %s has one, pass the problem "
    "itself to oracle_server.load, or add the constant as the coefficient of a variable fixed at 1"
)

log = logging.getLogger(__name__)


def read_model(path: Path, encoding: str | None = None, choice: Choice | None = None) -> Model:
    """Read a model file. `choice` says which objectives the user's flags select."""
    if ending_of(path) == ".nl":
        from oracle_server.formats.models.nl import read_nl

        return read_nl(path, encoding)
    try:
        return _read(path, encoding, choice or Choice()).build()
    except LineError as error:
        message = str(error).replace(repr(INNER_SPACE)[1:-1], " ")
        raise InputError(f"{path}, line {error.line}: {message}") from None


def _read(path: Path, encoding: str | None, choice: Choice) -> ModelBuilder:
    """Parse the file in a function of its own, so that its text is freed before the build."""
    text = read_text(path, encoding)
    # A constraint spans several lines, so only the file's size limits the number of lines.
    check_lines(text, path, InputLimits(rows=len(text) + 1))
    ending, writer = ending_of(path), writer_of(text)
    if ending in (".mps", ".mop") or (ending != ".lp" and _MPS_ROWS.search(text)):
        from oracle_server.formats.models.mps import read_mps

        model = read_mps(text, writer, choice)
    else:
        from oracle_server.formats.models.lp import read_lp

        model = read_lp(text, writer)
    for row, (_, constant) in model.objectives.items():
        if writer is Writer.PULP and not constant and choice.uses(model.rows[row]):
            log.warning(_PULP_CONSTANT, path, quoted(model.rows[row]))
    return model
