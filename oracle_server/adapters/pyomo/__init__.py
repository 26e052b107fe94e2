"""A Pyomo model, built with `pyomo.environ` or `pyomo.kernel`."""

from typing import Any

from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import live_oracle
from oracle_server.adapters.pyomo import components
from oracle_server.adapters.pyomo.adapter import PyomoAdapter

__all__ = ["PyomoAdapter", "load"]


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of a model or a block."""
    components.check_block(model)
    if not request.objectives:
        components.check_own_objectives(model)
    return live_oracle(PyomoAdapter(model, request), request)
