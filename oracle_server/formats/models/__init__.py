"""LP and MPS files to a model."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

from gap_oracle import InputError
from oracle_server.formats.models import pulp
from oracle_server.formats.models.remarks import LineError, Reading
from oracle_server.formats.source import ending_of, read_text
from oracle_server.model.base import Model, quoted

_MPS_ROWS = re.compile(r"^[ \t]*ROWS[ \t]*$", re.IGNORECASE | re.MULTILINE)

log = logging.getLogger(__name__)


def read_model(
    path: Path, encoding: str | None = None, wanted: Callable[[str], bool] | None = None
) -> Model:
    """`wanted` tells which of the file's objectives may be used. The others may be left out."""
    try:
        reading = _read(path, encoding, wanted)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    for line, notice in reading.notices:
        log.warning("%s, line %d: %s", path, line, notice)
    return reading.model.build()


def _read(path: Path, encoding: str | None, wanted: Callable[[str], bool] | None) -> Reading:
    """The text and the tables of names are freed before the model is built."""
    text = read_text(path, encoding)
    ending = ending_of(path)
    if ending in (".mps", ".mop") or (ending != ".lp" and _MPS_ROWS.search(text)):
        from oracle_server.formats.models.mps import read_mps

        reading = read_mps(text, wanted)
    else:
        from oracle_server.formats.models.lp import read_lp

        reading = read_lp(text)
    if pulp.wrote(text):
        for row, (_, constant) in reading.model.objectives.items():
            name = reading.model.rows[row]
            if not constant and (wanted is None or wanted(name)):
                reading.notices.append((1, pulp.LOST_CONSTANT.format(quoted(name))))
    return reading
