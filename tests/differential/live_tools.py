"""Builds a model in each modelling tool, in the many ways that it offers, and solves it there."""

import math
import tempfile
from pathlib import Path

from tests.adapters.tools import pulp_variable


def finite(bound):
    return bound if math.isfinite(bound) else None


def solve_export(write, ending):
    """Solve the file that a tool writes for its solvers. HiGHS takes no SOS, so SCIP does it."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder, f"model.{ending}")))
        scip.readProblem(path)
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


class Tool:
    """`minimum` returns the tool's own optimum of an expression, or None if it finds none."""

    packages = ()
    # Which of "continuous", "squares", "sos", "indicator" and "semicontinuous" it takes.
    features = frozenset()

    def __init__(self, draw):
        self.draw = draw
        self.count = 0

    def chance(self, probability):
        return self.draw.random() < probability

    def name(self):
        self.count += 1
        return f"{self.draw.choice(['x', 'flow', 'n_'])}{self.count}"

    def total(self, terms):
        """The sum of pairs of a coefficient and a variable."""
        products = [a * variable for a, variable in terms]
        return sum(products[1:], products[0])

    def row(self, body, lower, upper):
        if lower == upper:
            self.add(body == upper)
            return
        if math.isfinite(lower):
            self.add(body >= lower if self.chance(0.7) else -1 * body + lower <= 0)
        if math.isfinite(upper):
            self.add(body <= upper if self.chance(0.7) else body - upper <= 0)


class Pyomo(Tool):
    packages = ("pyomo", "pyscipopt")
    features = frozenset({"continuous", "squares", "sos"})

    def __init__(self, draw):
        import pyomo.environ

        super().__init__(draw)
        self.pyo = pyo = pyomo.environ
        self.model = pyo.ConcreteModel()
        self.model.part, self.model.off = pyo.Block(), pyo.Block()
        self.model.off.deactivate()

    def attach(self, component):
        setattr(self.draw.choice([self.model, self.model.part]), self.name(), component)
        return component

    def variable(self, lower, upper, integer):
        pyo = self.pyo
        domain = pyo.Integers if integer else pyo.Reals
        if lower == upper and self.chance(0.7):
            variable = self.attach(pyo.Var(domain=domain))
            variable.fix(lower)
            return variable
        if lower == 0 and self.chance(0.5):
            domain, lower = pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals, -5
            if integer and upper == 1:
                domain, upper = pyo.Binary, 7
        bounds = finite(lower), self.parameter(upper) if math.isfinite(upper) else None
        return self.attach(pyo.Var(["only"], domain=domain, bounds=bounds))["only"]

    def parameter(self, number):
        if self.chance(0.7):
            return number
        parameter = self.attach(self.pyo.Param(initialize=number + 3, mutable=True))
        parameter.value = number
        return parameter

    def total(self, terms):
        body = sum(self.parameter(a) * variable for a, variable in terms)
        return self.named(body) if self.chance(0.3) else body

    def named(self, body):
        return self.attach(self.pyo.Expression(expr=body))

    def row(self, body, lower, upper):
        if math.isfinite(upper - lower) and self.chance(0.5):
            self.add((lower + 2, body + 2, upper + 2))
        else:
            super().row(body, lower, upper)
        if self.chance(0.3):
            self.add_idle(body >= 1e9)

    def add(self, relation):
        return self.attach(self.pyo.Constraint(expr=relation))

    def add_idle(self, relation):
        if self.chance(0.5):
            self.add(relation).deactivate()
        else:
            setattr(self.model.off, self.name(), self.pyo.Constraint(expr=relation))

    def sos(self, kind, variables, weights):
        pyo = self.pyo
        if self.chance(0.5):
            self.attach(pyo.SOSConstraint(rule=lambda _: (variables, weights), sos=kind))
            return
        self.model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
        self.model.ref = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for variable, weight in zip(variables, weights):
            self.model.sosno[variable] = 3 if kind == 1 else -3
            self.model.ref[variable] = weight

    def minimum(self, expression):
        self.model.del_component("goal")
        self.model.goal = self.pyo.Objective(expr=expression)
        return solve_export(self.model.write, "nl")


class PyomoKernel(Pyomo):
    def __init__(self, draw):
        import pyomo.kernel

        Tool.__init__(self, draw)
        self.pmo = pmo = pyomo.kernel
        self.model = pmo.block()
        self.model.part, self.model.variables = pmo.block(), pmo.variable_dict()

    def variable(self, lower, upper, integer):
        pmo = self.pmo
        variable = pmo.variable(domain_type=pmo.IntegerSet if integer else pmo.RealSet)
        self.model.variables[self.name()] = pmo.variable_list([variable])
        if lower == upper and self.chance(0.7):
            variable.fix(lower)
        else:
            variable.bounds = finite(lower), finite(upper)
        return variable

    def parameter(self, number):
        return number if self.chance(0.7) else self.attach(self.pmo.parameter(number))

    def named(self, body):
        return self.attach(self.pmo.expression(body))

    def add(self, relation):
        return self.attach(self.pmo.constraint(relation))

    def add_idle(self, relation):
        self.attach(self.pmo.constraint_list([self.pmo.constraint(relation)])).deactivate()

    def sos(self, kind, variables, weights):
        self.attach(self.pmo.sos(variables, weights, kind))

    def minimum(self, expression):
        if hasattr(self.model, "goal"):
            del self.model.goal
        self.model.goal = self.pmo.objective(expression)
        return solve_export(self.model.write, "nl")


class Pulp(Tool):
    packages = ("pulp", "pyscipopt")
    features = frozenset({"continuous", "sos"})

    def __init__(self, draw):
        import pulp

        super().__init__(draw)
        self.pulp, self.model, self.has_sos = pulp, pulp.LpProblem("plan"), False
        self.is_rust = hasattr(self.model, "add_sos_group")

    def variable(self, lower, upper, integer):
        if integer and (lower, upper) == (0, 1):
            return pulp_variable(self.model, self.name(), None, None, "Binary")
        spellings = ["Continuous"] + ["continuous"] * (not self.is_rust)
        kind = "Integer" if integer else self.draw.choice(spellings)
        variable = pulp_variable(self.model, self.name(), None, None, kind)
        if lower == upper and self.chance(0.7):
            variable.setInitialValue(lower)
            variable.fixValue()
        else:
            variable.bounds(finite(lower), finite(upper))
        return variable

    def total(self, terms):
        return self.pulp.lpSum(a * variable for a, variable in terms)

    def add(self, relation):
        self.model += (relation, self.name()) if self.chance(0.5) else relation

    def sos(self, kind, variables, weights):
        self.has_sos = True
        add_pulp_sos(self.model, kind, dict(zip(variables, weights)))

    def minimum(self, expression):
        self.model.setObjective(expression - expression.constant)
        if self.has_sos:
            least = solve_export(self.model.writeLP, "lp")
            return None if least is None else least + expression.constant
        solver = self.pulp.HiGHS(msg=False, gapRel=0)
        outcome = self.model.solve(solver)
        return expression.value() if getattr(outcome, "status", outcome) == 1 else None


def add_pulp_sos(problem, kind, weights):
    if hasattr(problem, "add_sos_group"):
        from pulp._rustcore import SosKind

        problem.add_sos_group(SosKind.Sos1 if kind == 1 else SosKind.Sos2, "set", weights)
    else:
        (problem.sos1 if kind == 1 else problem.sos2)["set"] = weights


class Linopy(Tool):
    packages = ("linopy",)
    features = frozenset({"continuous"})

    def __init__(self, draw):
        import linopy

        super().__init__(draw)
        self.model = linopy.Model()

    def variable(self, lower, upper, integer):
        import pandas as pd

        if integer and (lower, upper) == (0, 1):
            return self.model.add_variables(binary=True, name=self.name())
        if self.chance(0.6):
            return self.model.add_variables(lower, upper, name=self.name(), integer=integer)
        mask = pd.Series([False, True], pd.Index(["masked", "kept"], name="place"))
        pair = self.model.add_variables(
            lower, upper, [mask.index], self.name(), mask=mask, integer=integer
        )
        return pair.sum()

    def add(self, relation):
        self.model.add_constraints(relation)

    def row(self, body, lower, upper):
        super().row(body, lower, upper)
        if self.chance(0.2):
            self.add(body <= math.inf)

    def minimum(self, expression):
        constant = float(expression.const)
        self.model.add_objective(expression - constant, overwrite=True)
        status, _ = self.model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
        return self.model.objective.value + constant if status == "ok" else None


class Gurobipy(Tool):
    packages = ("gurobipy",)
    features = frozenset({"continuous", "squares", "sos", "indicator", "semicontinuous"})

    def __init__(self, draw):
        import gurobipy

        super().__init__(draw)
        self.model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}))
        self.model.Params.MIPGap = 0

    def variable(self, lower, upper, integer):
        kind = "I" if integer else "C"
        if integer and 0 <= lower <= upper <= 1:
            kind, upper = "B", upper and self.draw.choice([1, 9])
        return self.model.addVar(lower, upper, vtype=kind, name=self.draw.choice(["", "same"]))

    def semicontinuous(self, lower, upper, integer):
        return self.model.addVar(lower, upper, vtype="N" if integer else "S")

    def row(self, body, lower, upper):
        if lower < upper and math.isfinite(upper - lower) and self.chance(0.5):
            self.model.addRange(body, lower, upper)
        else:
            super().row(body, lower, upper)

    def add(self, relation):
        constraint = self.model.addConstr(relation)
        if self.chance(0.2) and type(constraint).__name__ == "Constr":
            constraint.Lazy = self.draw.randint(1, 3)

    def sos(self, kind, variables, weights):
        self.model.addSOS(kind, variables, weights)

    def indicator(self, switch, active, relation):
        self.model.addConstr((switch == active) >> relation)

    def minimum(self, expression):
        self.model.setObjective(expression)
        self.model.optimize()
        return self.model.ObjVal if self.model.Status == 2 else None


class Pyscipopt(Tool):
    packages = ("pyscipopt",)
    features = frozenset({"continuous", "sos", "indicator"})

    def __init__(self, draw):
        import pyscipopt

        super().__init__(draw)
        self.model = pyscipopt.Model()
        self.model.hideOutput()

    def variable(self, lower, upper, integer):
        kind = "C" if not integer else "B" if 0 <= lower <= upper <= 1 else "I"
        name = self.name() if self.chance(0.8) else "same"
        return self.model.addVar(name, kind, finite(lower), finite(upper))

    def row(self, body, lower, upper):
        if math.isfinite(upper - lower) and self.chance(0.5):
            self.add(lower <= (body <= upper))
        else:
            super().row(body, lower, upper)

    def add(self, relation):
        self.model.addCons(relation, initial=self.chance(0.8), removable=self.chance(0.2))

    def sos(self, kind, variables, weights):
        (self.model.addConsSOS1 if kind == 1 else self.model.addConsSOS2)(variables, weights)

    def indicator(self, switch, active, relation):
        self.model.addConsIndicator(relation, switch, activeone=active)

    def minimum(self, expression):
        self.model.freeTransform()
        self.model.setObjective(expression)
        self.model.optimize()
        return self.model.getObjVal() if self.model.getStatus() == "optimal" else None


class CpSat(Tool):
    packages = ("ortools",)
    features = frozenset({"indicator"})

    def __init__(self, draw):
        from ortools.sat.python import cp_model

        super().__init__(draw)
        self.cp, self.model = cp_model, cp_model.CpModel()

    def variable(self, lower, upper, integer):
        lower, upper = math.ceil(max(lower, -1e6)), math.floor(min(upper, 1e6))
        if lower == upper:
            return self.model.new_int_var(lower, upper, "")
        values = [[lower, lower], [lower + 2, upper]] if upper > lower + 2 else [[lower, upper]]
        domain = self.cp.Domain.from_intervals(values if self.chance(0.2) else [[lower, upper]])
        return self.model.new_int_var_from_domain(domain, self.name())

    def total(self, terms):
        return super().total([(round(a), variable) for a, variable in terms])

    def row(self, body, lower, upper):
        lower = math.ceil(lower) if math.isfinite(lower) else self.cp.INT_MIN
        upper = math.floor(upper) if math.isfinite(upper) else self.cp.INT_MAX
        self.model.add_linear_constraint(body, lower, upper)

    def indicator(self, switch, active, relation):
        literal = switch if active else ~switch
        self.model.add(relation).only_enforce_if(literal)
        if self.chance(0.3):
            self.model.add_assumption(literal)

    def minimum(self, expression):
        self.model.minimize(expression)
        solver = self.cp.CpSolver()
        solver.parameters.num_workers = 1
        return solver.objective_value if solver.solve(self.model) == self.cp.OPTIMAL else None


TOOLS = [Pyomo, PyomoKernel, Pulp, Linopy, Gurobipy, Pyscipopt, CpSat]
