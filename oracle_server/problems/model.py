"""A model from an .lp, .mps, .mop or .nl file."""

from gap_oracle import InputError, Oracle, Sense
from gap_oracle.common.where import Where
from oracle_server.formats.models import Choice, read_model
from oracle_server.mip.quantities import function_of, of_variables
from oracle_server.model.posing import Names, mentioned_by, posed
from oracle_server.nonlinear.choice import oracle_class
from oracle_server.solvers import choose
from oracle_server.spec import ProblemSpec


def load(spec: ProblemSpec) -> Oracle:
    """Read the file, and apply the objectives and conditions of `spec`."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; limit a model's variable or row with --where")
    if spec.read.is_for_tables:
        raise InputError("--decimal, --delimiter, --sheet and the like are for tables only")
    model = read_model(spec.path, spec.read.encoding, _choice(spec))
    shown = [
        function_of(model.variables, Names(model, str(spec.path)).labelled(each))
        for each in spec.quantities
    ]
    model = posed(model, spec.objectives, spec.where, str(spec.path))
    scope = spec.where.scope({each.name: each.sense for each in model.objectives})
    solver = choose(spec.solver, spec.solver_options, model, local=True)
    oracle = oracle_class(model, solver)(spec.name, model, solver=solver).with_scope(scope)
    return oracle.with_measures(of_variables(model.variables, shown))


def _choice(spec: ProblemSpec) -> Choice | None:
    def sense_of(name: str) -> Sense | None:
        senses = (each.sense for each in spec.objectives if mentioned_by([each], Where())(name))
        return next(senses, None)

    uses = mentioned_by([*spec.objectives, *spec.quantities], spec.where)
    return Choice(uses, sense_of) if spec.objectives else None
