"""Support for tools with their own solver, whose models may have opaque constraints.

An opaque constraint cannot be stated in our arrays, so it stays in the tool's own format.
"""

import hashlib
from typing import Any, ClassVar

import numpy as np

from gap_oracle import InputError
from gap_oracle.light_dataclass import light_dataclass
from oracle_server import solvers
from oracle_server.adapters.base import Request
from oracle_server.adapters.matrices import Adapter
from oracle_server.model.base import Floats, Model
from oracle_server.model.program import Program
from oracle_server.solvers.base import Options, Solver, SolverChoice

# The name of a model's only objective, which these tools leave unnamed.
OBJECTIVE = "objective"


class Holder(Solver):
    """A solver mixin that builds its model on top of `rest`, the opaque constraints."""

    def __init__(self, program: Program, options: Options, threads: int, rest: Any) -> None:
        self._rest = rest
        solver: Any = super()
        solver.__init__(program, options, threads)


@light_dataclass()
class _OpaqueChoice(SolverChoice):
    rest: Any = None

    def load(self, program: Program, threads: int = 1) -> Solver:
        kind: Any = self.kind
        solver: Solver = kind(program, self.options, threads, self.rest)
        return solver


class SolverAdapter(Adapter):
    """The adapter of a tool that has a solver of its own."""

    # The name of the tool's solver, as given to `--solver`.
    solver: ClassVar[str]
    # The class of that solver with `Holder` mixed in.
    holder: ClassVar[type[Holder]]
    # The parameters that the user has set on the model.
    parameters: Options
    # The opaque constraints, if any. They are plain data, so they can be sent to a worker.
    rest: Any = None

    def choose_solver(self, model: Model, request: Request) -> SolverChoice:
        """Choose the tool's own solver with the model's parameters, unless another is named."""
        if request.solver.lower() not in ("auto", self.solver):
            if model.special.opaque:
                raise InputError(
                    f"this model has constraints that only {self.title} can solve; "
                    f"leave out solver={request.solver!r}"
                )
            return super().choose_solver(model, request)
        given = {name.lower() for name in request.options}
        kept = {name: v for name, v in self.parameters.items() if name.lower() not in given}
        choice = solvers.choose(self.solver, {**kept, **request.options}, model)
        if not model.special.opaque:
            return choice
        return _OpaqueChoice(self.holder, choice.options, self.rest)

    def value(self, expression: Any, x: Floats) -> Any:
        """Evaluate an expression, or a dict, list or array of them."""
        if isinstance(expression, dict):
            return {key: self.value(each, x) for key, each in expression.items()}
        if isinstance(expression, list | tuple):
            return [self.value(each, x) for each in expression]
        if shape := getattr(expression, "shape", ()):
            values = [self.value(expression[place], x) for place in np.ndindex(shape)]
            return np.reshape(values, shape)
        return super().value(expression, x)


def digest(text: str) -> list[str]:
    """Return the `identity` of a model with this opaque part."""
    return ["opaque model", hashlib.sha256(text.encode()).hexdigest()]


def foreign(name: str) -> InputError:
    """Return the error for a variable of another model, or one added after load."""
    return InputError(f"the variable {name!r} is not in the model as it was loaded")


def not_quadratic(expression: object, hint: str) -> InputError:
    """Return the error for an objective that the arrays cannot state."""
    return InputError(
        f"this {type(expression).__name__} is no linear or quadratic expression; {hint}"
    )
