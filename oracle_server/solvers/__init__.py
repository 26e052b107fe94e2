"""One short file per solver, behind `base.Solver`, and the choice among them."""

import importlib
import logging

from gap_oracle import InputError
from gap_oracle.text import did_you_mean
from oracle_server.model.base import Model
from oracle_server.solvers.base import Feature, Options, Solver, SolverChoice
from oracle_server.solvers.convexity import convex_terms, square_root

log = logging.getLogger(__name__)

# The class in the module of each name, in the order that `auto` tries them.
SOLVERS = {
    "highs": "Highs",
    "scip": "Scip",
    "gurobi": "Gurobi",
    "cplex": "Cplex",
    "cpsat": "CpSat",
    "clarabel": "Clarabel",
}
_WORDS = {
    Feature.INTEGERS: "integer variables",
    Feature.SOS: "SOS constraints",
    Feature.INDICATORS: "indicator constraints",
    Feature.SEMICONTINUOUS: "semi-continuous variables",
    Feature.CONVEX_QUADRATIC: "quadratic terms",
    Feature.NONCONVEX_QUADRATIC: "non-convex quadratic terms",
}
_CONVEX = Feature.CONTINUOUS | Feature.CONVEX_QUADRATIC


def choose(name: str, options: Options, model: Model) -> SolverChoice:
    """The solver of that name, or the one that suits the model for `auto`, ready to take it."""
    needed, name = needs(model), name.lower()
    if name == "auto":
        kind = _first_able(model, needed)
    else:
        kind = solver_class(name)
        if lacking := _lacking(kind, needed):
            raise InputError(f"{kind.title} takes no {lacking}; leave the choice to --solver auto")
    if options or name != "auto":
        kind.check(model, options)
    return SolverChoice(kind, dict(options))


def solver_class(name: str) -> type[Solver]:
    if name not in SOLVERS:
        known = ("auto", *SOLVERS)
        hint = did_you_mean(name, known) or "."
        raise InputError(f"there is no solver {name!r}{hint} The solvers are {', '.join(known)}.")
    try:
        module = importlib.import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        raise InputError(f"{name} needs the package {error.name}: {_install(name)}") from None
    except ImportError as error:
        raise InputError(f"{name} is installed but does not load: {error}") from None
    kind: type[Solver] = getattr(module, SOLVERS[name])
    return kind


def needs(model: Model) -> Feature:
    """What a solver must be able to do to take the model."""
    special, terms = model.special, convex_terms(model)
    convex = all(square_root(term, len(model.variables)) is not None for term in terms)
    present = {
        Feature.CONTINUOUS: not model.integer.all(),
        Feature.INTEGERS: model.integer.any(),
        Feature.SOS: special.sos,
        Feature.INDICATORS: special.indicators,
        Feature.SEMICONTINUOUS: special.semicontinuous,
        Feature.CONVEX_QUADRATIC: (terms or special.quadratic_rows) and convex,
        Feature.NONCONVEX_QUADRATIC: not convex,
    }
    return Feature(sum(feature.value for feature, there in present.items() if there))


def is_convex(model: Model) -> bool:
    """Is a blend of solutions a solution, with values no worse than the blend of theirs?"""
    return not model.special.opaque and needs(model) in _CONVEX


def _first_able(model: Model, needed: Feature) -> type[Solver]:
    best = "clarabel" if needed == _CONVEX else "scip"
    names = dict.fromkeys([best, *SOLVERS] if needed == _CONVEX else SOLVERS)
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
    """Continuous variables are left to `check`, as a solver for integers may see through them."""
    return _in_words(needed & ~kind.features)


def _in_words(features: Feature) -> str:
    return " and ".join(words for feature, words in _WORDS.items() if feature in features)


def _install(extra: str) -> str:
    return f"run \"pip install 'succinct-pareto[{extra}]'\""
