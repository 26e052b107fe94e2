"""The components of a Pyomo model, alike for `pyomo.environ` and `pyomo.kernel`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from pyomo.core import (
    Block,
    Constraint,
    Expression,
    ExternalFunction,
    Objective,
    Param,
    RangeSet,
    Reference,
    Set,
    SortComponents,
    SOSConstraint,
    Suffix,
    Var,
)
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.homogeneous_container import IHomogeneousContainer
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from gap_oracle import InputError

# A Python set iterates in another order in each process, and the fingerprint must not.
ORDER = SortComponents.ORDERED_INDICES

_TAKEN = {Block, Constraint, Expression, ExternalFunction, Objective, Param, Port, RangeSet}
_TAKEN |= {Set, SOSConstraint, Suffix, Var}
# The transformation that turns each kind of component into rows.
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_disjunction",
    "DerivativeVar": "dae.finite_difference",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "Integral": "dae.finite_difference",
    "LogicalConstraint": "core.logical_to_linear",
}
_NAMEABLE = (Objective, Expression, Var, Constraint)


def check_block(model: Any) -> None:
    """Refuse anything but a constructed block."""
    if not isinstance(model, BlockData | IBlock):
        raise InputError(f"load takes a Pyomo model or block, not a {type(model).__name__}")
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise InputError("an AbstractModel has no data yet; load model.create_instance(data)")
    if not model.active:
        raise InputError("this Pyomo block is deactivated; call its activate() first")


def check_own_objectives(block: Any) -> None:
    """Refuse to guess the objectives of a model that has deactivated all but one.

    Users deactivate objectives because solvers take only one. So the active objective does not tell
    us which ones to trade off.
    """
    objectives = [
        objective
        for part in block.block_data_objects(active=True, sort=ORDER)
        for objective in part.component_data_objects(Objective, descend_into=False, sort=ORDER)
    ]
    inactive = [each.name for each in objectives if not each.active]
    if inactive and len(objectives) - len(inactive) <= 1:
        senses = {each.name: "min" if each.is_minimizing() else "max" for each in objectives}
        raise InputError(
            f"this model has deactivated objectives ({', '.join(inactive)}); name those to trade "
            f"off, as in objectives={senses}, or with --min and --max"
        )


def refuse_untransformed(block: Any) -> None:
    """Refuse components that only a transformation turns into rows."""
    _, unknown = categorize_valid_components(block, active=True, valid=_TAKEN)
    # Pyomo's own check passes over those of pyomo.dae, since they cannot be deactivated.
    for kind in block.collect_ctypes(active=True):
        if kind.__name__ in ("DerivativeVar", "Integral"):
            unknown[kind] = list(block.component_objects(kind, active=True))
    for kind, components in unknown.items():
        name = _TRANSFORMATIONS.get(kind.__name__)
        hint = f"apply TransformationFactory('{name}')" if name else "transform or deactivate it"
        raise InputError(
            f"{components[0].name} is a {kind.__name__}, which no solver takes; {hint}"
        )


def active(block: Any, kind: type) -> list[Any]:
    """Return the active scalar components of one kind, in an order that is always the same."""
    return list(block.component_data_objects(kind, active=True, sort=ORDER))


def finder(block: Any) -> Callable[[str], Any]:
    """Return a function that finds an objective, expression, variable or row by name, or None."""
    if isinstance(block, IBlock):
        parts = cache(
            lambda: {
                each.name: each
                for kind in (Var, Expression, Objective)
                for each in block.components(kind, active=None)
            }
        )
        return lambda name: parts().get(name)

    def find(name: str) -> Any:
        with suppress(Exception):  # Pyomo's parser of names raises several kinds.
            found = block.find_component(name)
            if found is not None and found.ctype in _NAMEABLE:
                return found
        return None

    return find


def model_of(component: Any) -> Any:
    """Return the top-level block of a component, or None for an expression that is in no block."""
    if isinstance(component, ICategorizedObject):
        while component.parent is not None:
            component = component.parent
        return component if isinstance(component, IBlock) else None
    return component.model() if hasattr(component, "model") else None


def members(component: Any) -> Iterable[tuple[Any, Any]] | None:
    """Return the indices and members of a slice or an indexed component, and None for a scalar."""
    if isinstance(component, IndexedComponent_slice):
        component = Reference(component)
    if isinstance(component, IHomogeneousContainer):
        return [(each.storage_key, each) for each in component.children()]
    return component.items() if getattr(component, "is_indexed", bool)() else None
