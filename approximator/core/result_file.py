"""Reading a result file: its limits, its format and the checks of its shape."""

import json
import os
from typing import Any, TypeVar

import msgspec
import numpy as np

from approximator.core.migration import migrated
from approximator.core.result_data import FORMAT, ResultData
from gap_oracle import InputError

R = TypeVar("R", bound=ResultData)

MAX_BYTES = 2 << 30
# Well above the deepest detail that an oracle may send, and well below Python's recursion limit.
MAX_NESTING = 150


def read_result(path: str | os.PathLike[str], kind: type[R]) -> R:
    """The result in a file of any format so far, as a `kind`. Raises InputError."""
    try:
        result = msgspec.convert(_current(_document(path)), kind)
        _check_vectors(result)
        if unknown := set(result.region or ()) - {each.name for each in result.objectives}:
            raise ValueError(f"its region limits {min(unknown)!r}, which is not an objective")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        hint = "give a file written by 'approximator run --out FILE.json'"
        raise InputError(f"{path} is not a result that can be read: {error}\n{hint}") from None
    return result


def _document(path: str | os.PathLike[str]) -> Any:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size  # It is 0 for a pipe.
        if size > MAX_BYTES or len(data := file.read(size or MAX_BYTES + 1)) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
    too_deep = ValueError(f"it is nested deeper than the limit of {MAX_NESTING} levels")
    try:
        document = json.loads(data, parse_constant=_refuse_constant)
    except RecursionError:
        raise too_deep from None
    if _nesting(document) > MAX_NESTING:
        raise too_deep
    return document


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _nesting(document: Any) -> int:
    depth, containers = 0, (dict, list)
    level = [document] if type(document) in containers else []
    while level:
        contents = (each.values() if type(each) is dict else each for each in level)
        level = [value for values in contents for value in values if type(value) in containers]
        depth += 1
    return depth


def _current(document: Any) -> Any:
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is int and version > FORMAT:
        raise ValueError(f"it has format {version}, which needs a newer succinct-pareto")
    return migrated(document) if type(version) is int and version in (1, 2) else document


def _check_vectors(result: ResultData) -> None:
    known = result.certificate
    facts = result.facts | known.unconfirmed
    rows = [point.values for point in (*facts.solutions, *known.solutions)]
    vectors = [*rows, *facts.empty, *known.smallest_witnesses]
    vectors += [row for each in facts.half_spaces for row in (each.weights, each.limits)]
    vectors += [each.values for each in result.requested if each.values is not None]
    if result.weakest is not None:
        vectors.append(result.weakest)
    if any(len(row) != len(result.objectives) for row in (known.declared, *vectors)):
        raise ValueError(f"not every vector has {len(result.objectives)} values")
    claims = [claim for each in result.objectives for claim in (each.asked, each.proved) if claim]
    vectors += [tuple(claim.values()) for claim in claims]
    vectors += [(each.bound,) for each in facts.half_spaces]
    vectors += [(result.smallest_at, *(result.region or {}).values())]
    vectors += [(each.best,) for each in result.objectives]
    vectors += [(each.bound, *each.limits.values()) for each in result.requested]
    vectors += [tuple(each.quantities.values()) for each in facts.solutions]
    vectors += [tuple((each.quantities or {}).values()) for each in result.requested]
    if not np.isfinite([float(v) for row in vectors for v in row if v is not None]).all():
        raise ValueError("a value is too large to be a number")
