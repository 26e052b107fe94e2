"""The transformations that prepare a model for a solver, and the one place that chains them.

The transformations are valid for every objective, so they are applied once and not for each query.
A solver's own presolve depends on the costs, and is skipped on a warm start.
"""

import os

import numpy as np

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Model
from oracle_server.model.bounds import with_implied_bounds
from oracle_server.model.program import Program
from oracle_server.model.transformations.base import Transformation
from oracle_server.model.transformations.definitions import (
    EliminateDefinedVariables,
    ObjectivesOnIntegers,
)
from oracle_server.model.transformations.reductions import (
    FixedTermsToConstants,
    RemoveFixedVariables,
    RemoveRedundantRows,
    RoundIntegerBounds,
    SingletonRowsToBounds,
    TightenIntegerBounds,
)
from oracle_server.model.transformations.scale import Scale

# Setting this environment variable to `none` switches the reductions off. No answer depends on
# them.
SETTING = "ORACLE_SERVER_REDUCTIONS"

# These leave every coefficient and side of the rows as it is.
_KEEPING_ROWS = RoundIntegerBounds, FixedTermsToConstants, ObjectivesOnIntegers
_REDUCTIONS = (
    SingletonRowsToBounds,
    FixedTermsToConstants,
    EliminateDefinedVariables,
    ObjectivesOnIntegers,
    RemoveFixedVariables,
    RemoveRedundantRows,
    TightenIntegerBounds,
)
# In the order in which they are applied.
TRANSFORMATIONS: tuple[type[Transformation], ...] = (RoundIntegerBounds, *_REDUCTIONS, Scale)


@light_dataclass(eq=False)
class Chain:
    """A transformed model, and the steps that led to it."""

    model: Model
    steps: tuple[Transformation, ...]

    def invert(self, x: Floats) -> Floats:
        """Map a solution of the transformed model back to the user's model."""
        for step in reversed(self.steps):
            x = step.invert(x)
        return x

    def variable_sizes(self) -> Floats:
        """The usual size of each of the user's variables."""
        sizes = np.ones(len(self.model.variables))
        for step in reversed(self.steps):
            sizes = step.invert_sizes(sizes)
        return sizes

    def implied_bounds(self) -> tuple[Floats, Floats]:
        """The bounds that the rows of the transformed model imply."""
        if isinstance(last := self.steps[-1], Scale):
            return last.implied_bounds
        boxed = with_implied_bounds(Program.of(self.model))
        return boxed.lower, boxed.upper


def transform(model: Model, *, keep_rows: bool = False) -> Chain:
    """Apply each transformation that accepts the model.

    `keep_rows` is for a solver that works in whole numbers, and so needs the rows as written.
    """
    kinds = _KEEPING_ROWS if keep_rows else TRANSFORMATIONS
    skipped, steps = () if _reductions_are_on() else _REDUCTIONS, []
    for kind in kinds:
        if kind not in skipped and kind.accepts(model):
            model, step = kind.apply(model)
            steps.append(step)
    return Chain(model, tuple(steps))


def _reductions_are_on() -> bool:
    value = os.environ.get(SETTING) or "all"
    if value not in ("all", "none"):
        raise InputError(f"{SETTING} is {value!r}; give all or none")
    return value == "all"
