"""The solvers, each in one module behind `base.Solver`, and the choice among them."""

import importlib
import logging

from gap_oracle import InputError
from gap_oracle.common.releases import require_release
from gap_oracle.text import did_you_mean
from oracle_server.model.base import ConeKind, Model
from oracle_server.solvers.base import Feature, Options, Solver, SolverChoice
from oracle_server.solvers.convexity import convex_terms, square_root

log = logging.getLogger(__name__)

# Maps each solver's module to its class, in the order in which `auto` tries them.
SOLVERS = {
    "highs": "Highs",
    "scip": "Scip",
    "gurobi": "Gurobi",
    "cplex": "Cplex",
    "cpsat": "CpSat",
    "clarabel": "Clarabel",
}
# Local solvers prove no bounds, so `auto` never chooses one.
LOCAL_SOLVERS = {"ipopt": "Ipopt"}
# The packages whose name differs from the solver's, for the version check. HiGHS is left out,
# because its module has a faster check.
_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cpsat": "ortools", "ipopt": "casadi"}
_WORDS = {
    Feature.INTEGERS: "integer variables",
    Feature.SOS: "SOS constraints",
    Feature.INDICATORS: "indicator constraints",
    Feature.SEMICONTINUOUS: "semi-continuous variables",
    Feature.CONVEX_QUADRATIC: "quadratic terms",
    Feature.NONCONVEX_QUADRATIC: "non-convex quadratic terms",
    Feature.NONLINEAR: "nonlinear terms",
    Feature.SECOND_ORDER_CONES: "second-order cones",
    Feature.OTHER_CONES: "exponential, power or semidefinite cones",
}
_CURVED = Feature.CONVEX_QUADRATIC | Feature.SECOND_ORDER_CONES | Feature.OTHER_CONES
_CONVEX = Feature.CONTINUOUS | _CURVED


def choose(name: str, options: Options, model: Model, *, local: bool = False) -> SolverChoice:
    """The solver of that name, or for `auto` the first that suits the model, with its options.

    `local` says that the caller can use a local solver.
    """
    if name.lower() in LOCAL_SOLVERS and not local:
        raise InputError(f"{name} does not take this kind of problem; use --solver auto")
    if name.lower() != "auto":
        return configure(solver_class(name.lower()), options, model)
    kind = _first_able(model, needs(model))
    return configure(kind, options, model) if options else SolverChoice(kind)


def configure(kind: type[Solver], options: Options, model: Model) -> SolverChoice:
    """The solver with the options that are safe to use. Raises InputError if it cannot be used."""
    needed, rules = needs(model), kind.option_rules
    if lacking := _lacking(kind, needed):
        raise InputError(f"{kind.title} takes no {lacking}; leave the choice to --solver auto")
    for name, value in options.items():
        if reason := rules.refusal(name):
            raise InputError(
                f"the option {name}={value} of {kind.title} could make the proof false: {reason}\n"
                "Leave it out. To limit an objective, use --where."
            )
    kind.check(model, options)
    is_linear = needed == Feature.CONTINUOUS and not model.special.opaque
    return SolverChoice(kind, rules.usable(kind.title, options, bounds_are_checked=is_linear))


def solver_class(name: str) -> type[Solver]:
    """Import a solver. Raises InputError if it is unknown, not installed or too old."""
    classes = SOLVERS | LOCAL_SOLVERS
    if name not in classes:
        known = ("auto", *classes)
        hint = did_you_mean(name, known) or "."
        raise InputError(f"there is no solver {name!r}{hint} The solvers are {', '.join(known)}.")
    require_release(_PACKAGES.get(name, name))
    try:
        module = importlib.import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        raise InputError(f"{name} needs the package {error.name}: {_install(name)}") from None
    except ImportError as error:
        raise InputError(f"{name} is installed but does not load: {error}") from None
    kind: type[Solver] = getattr(module, classes[name])
    return kind


def is_local(choice: SolverChoice) -> bool:
    """Whether the solver's optima are only local."""
    return choice.kind.__name__ in LOCAL_SOLVERS.values()


def needs(model: Model) -> Feature:
    """What a solver must be able to do to take the model."""
    special, terms = model.special, convex_terms(model)
    convex = all(square_root(term, len(model.variables)) is not None for term in terms)
    cones = {part.kind for part in special.cones.parts} if special.cones else set()
    present = {
        Feature.CONTINUOUS: not model.integer.all(),
        Feature.INTEGERS: model.integer.any(),
        Feature.SOS: special.sos,
        Feature.INDICATORS: special.indicators,
        Feature.SEMICONTINUOUS: special.semicontinuous,
        Feature.CONVEX_QUADRATIC: (terms or special.quadratic_rows) and convex,
        Feature.NONCONVEX_QUADRATIC: not convex,
        Feature.NONLINEAR: model.is_nonlinear,
        Feature.SECOND_ORDER_CONES: ConeKind.SECOND_ORDER in cones,
        Feature.OTHER_CONES: cones - {ConeKind.SECOND_ORDER},
    }
    return Feature(sum(feature.value for feature, there in present.items() if there))


def is_convex(model: Model) -> bool:
    """Whether a blend of solutions is a solution, with values no worse than the blended values."""
    return not model.special.opaque and needs(model) in _CONVEX


def _first_able(model: Model, needed: Feature) -> type[Solver]:
    is_curved = needed in _CONVEX and bool(needed & _CURVED)
    best = "clarabel" if is_curved else "scip"
    names = dict.fromkeys([best, *SOLVERS] if is_curved else SOLVERS)
    refusals = []
    for name in names:
        try:
            kind = solver_class(name)
        except InputError:
            continue
        if _lacking(kind, needed):
            continue
        try:
            kind.check(model, {})
        except InputError as refusal:
            refusals.append(str(refusal))
            continue
        if name != "highs":
            reason = f"the model has {_in_words(needed)}" if not refusals else refusals[0]
            log.warning("solving with %s, as %s", kind.title, reason)
        return kind
    what = f"this model with its {_in_words(needed)}" if _in_words(needed) else "this model"
    raise InputError("\n".join([f"no installed solver takes {what}: {_install(best)}", *refusals]))


def _lacking(kind: type[Solver], needed: Feature) -> str:
    """Name the needed features that the solver lacks. `check` tests for continuous variables."""
    return _in_words(needed & ~kind.features)


def _in_words(features: Feature) -> str:
    return " and ".join(words for feature, words in _WORDS.items() if feature in features)


def _install(extra: str) -> str:
    return f"run \"pip install 'succinct-pareto[{extra}]'\""
