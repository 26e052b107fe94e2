"""Chooses the oracle of a model, without importing the nonlinear one for a linear model."""

from typing import TYPE_CHECKING

from oracle_server import solvers
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Model
from oracle_server.solvers.base import SolverChoice

if TYPE_CHECKING:
    from oracle_server.nonlinear.oracle import NonlinearOracle


def oracle_class(model: Model, solver: SolverChoice) -> "type[ModelOracle | NonlinearOracle]":
    """The kind of oracle that takes the model with this solver."""
    if not (model.is_nonlinear or solvers.is_local(solver)):
        return ModelOracle
    from oracle_server.nonlinear.oracle import NonlinearOracle

    return NonlinearOracle
