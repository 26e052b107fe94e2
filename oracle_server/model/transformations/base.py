"""The interface of a transformation, after CVXPY's reductions, and helpers for writing one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Indices, Mask, Model
from oracle_server.model.program import Program


class Transformation(ABC):
    """Turns a model into one with the same Pareto front. An instance maps solutions back."""

    @staticmethod
    def accepts(model: Model) -> bool:
        """Whether it applies to the model. By default it needs scalable special constraints."""
        return model.special.is_scalable

    @classmethod
    @abstractmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """The transformed model, and the instance that inverts its solutions."""

    def invert(self, x: Floats) -> Floats:
        """Map the transformed model's solution `x` back, keeping its objective values."""
        return x

    def invert_sizes(self, sizes: Floats) -> Floats:
        """The usual sizes of the given model's variables, from those of the transformed one."""
        return sizes


def with_constraints(model: Model, program: Program) -> Model:
    """The model with the bounds, the coefficients and the special constraints of `program`."""
    return replace(
        model,
        lower=program.lower,
        upper=program.upper,
        integer=program.integer,
        matrix=program.matrix,
        row_lower=program.row_lower,
        row_upper=program.row_upper,
        special=program.special,
    )


def with_rows(model: Model, kept: Mask) -> Model:
    """The model with only these of its linear rows."""
    if kept.all():
        return model
    return replace(
        model,
        rows=_Selection(model.rows, np.flatnonzero(kept)),
        matrix=model.matrix.part(kept, np.ones(len(model.variables), dtype=bool)),
        row_lower=model.row_lower[kept],
        row_upper=model.row_upper[kept],
    )


@light_dataclass(eq=False)
class _Selection(Sequence[str]):
    """A lazy view of some names. An adapter generates names only when they are first used."""

    names: Sequence[str]
    places: Indices

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        return self.names[int(self.places[index])]
