"""Pyomo's suffixes, some of which are part of the model, and the special ordered sets."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.core import SOSConstraint, Suffix, value
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import suffix as kernel_suffix

from gap_oracle import InputError
from oracle_server.adapters.pyomo.components import active, members

# A solve writes these, and the next one may start from them.
_RESULTS = {"dual", "rc", "urc", "lrc", "slack", "sstatus", "ipopt_zL_out", "ipopt_zU_out"}
# These only guide a solver's search, or a transformation that has been applied.
_ADVICE = {
    *("priority", "branching_priorities", "direction", "lazy", "scaling_factor"),
    *("ipopt_zL_in", "ipopt_zU_in", "BigM", "LocalVars"),
}
_SETS = ("sosno", "ref")


class OrderedSet(NamedTuple):
    """A special ordered set of type `kind`, with the weight of each variable."""

    name: str
    kind: int
    variables: list[Any]
    weights: list[float]


def refuse_unknown(block: Any) -> None:
    """Refuse an exported suffix whose effect on the model depends on the solver."""
    for suffix in _exported(block):
        if suffix.local_name not in {*_RESULTS, *_ADVICE, *_SETS}:
            raise InputError(
                f"the suffix {suffix.name} may change the model's meaning for a solver; "
                "state that with constraints, or deactivate the suffix if it does not"
            )


def ordered_sets(block: Any) -> Iterator[OrderedSet]:
    """Yield the sets of SOS constraints, and then those of the suffixes sosno and ref."""
    for each in active(block, SOSConstraint):
        if each.level not in (1, 2):
            raise InputError(f"{each.name} is an SOS of type {each.level}, not 1 or 2")
        items = list(each.get_items() if hasattr(each, "get_items") else each.items())
        yield OrderedSet(each.name, each.level, [v for v, _ in items], [value(w) for _, w in items])
    numbers, weights = (_entries(block, name) for name in _SETS)
    groups = defaultdict(list)
    for variable, number in numbers.values():
        if number:
            groups[int(number)].append(variable)
    # As in AMPL, a negative number makes a set of type 2, and a missing weight is 0.
    for number, variables in sorted(groups.items()):
        refs = [weights.get(id(variable), (variable, 0))[1] for variable in variables]
        yield OrderedSet(f"sosno {number}", 1 if number > 0 else 2, variables, refs)


def clear_results(block: Any) -> None:
    """Clear the duals and the like of an earlier solve."""
    for suffix in _suffixes(block):
        is_input = _is_exported(suffix) and suffix.local_name not in _RESULTS
        if suffix.direction & Suffix.IMPORT and not is_input:
            suffix.clear()


def named(block: Any, name: str) -> Any:
    """Return the block's own suffix of this name, or None."""
    found = getattr(block, name, None)
    return found if isinstance(found, Suffix | kernel_suffix) else None


def for_duals(block: Any) -> Any:
    """Return the block's suffix `dual`, after adding it if there is none."""
    if named(block, "dual") is None:
        if getattr(block, "dual", None) is not None:
            raise InputError("the duals go into the suffix `dual`, but another part has that name")
        vars(block).pop("dual", None)  # oemof.solph holds the place with None.
        kind = kernel_suffix if isinstance(block, IBlock) else Suffix
        block.dual = kind(direction=Suffix.IMPORT)
    return block.dual


def _entries(block: Any, name: str) -> dict[int, tuple[Any, float]]:
    """By id, each variable that has a value in a suffix of this name, and that value."""
    return {
        id(variable): (variable, value(number))
        for suffix in _exported(block)
        if suffix.local_name == name
        for key, number in suffix.items()
        for _, variable in members(key) or [(None, key)]
    }


def _exported(block: Any) -> list[Any]:
    return [suffix for suffix in _suffixes(block) if _is_exported(suffix) and len(suffix)]


def _is_exported(suffix: Any) -> bool:
    return bool(suffix.direction & Suffix.EXPORT)


def _suffixes(block: Any) -> list[Any]:
    if isinstance(block, IBlock):
        return active(block, Suffix)
    return list(block.component_objects(Suffix, active=True))
