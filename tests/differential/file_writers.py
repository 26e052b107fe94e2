"""Gives a draft to each solver and modelling tool, and has it write the file."""

import subprocess
from functools import cache

from tests.differential.file_models import FEATURES, INF


def expression(part, x, start=0):
    """The terms and products of a row or an objective, over a tool's own variables."""
    total = sum((value * x[j] for j, value in part.terms.items()), start)
    return sum((value * x[i] * x[j] for (i, j), value in part.products.items()), total)


def relation(row, total):
    """For a row that is no range."""
    if row.lower == row.upper:
        return total == row.lower
    return total <= row.upper if row.lower == -INF else total >= row.lower


def is_range(row):
    return -INF < row.lower < row.upper < INF


def letter(variable):
    if variable.semi:
        return "N" if variable.integer else "S"
    return "B" if variable.binary else "I" if variable.integer else "C"


def finite(bound):
    return None if abs(bound) == INF else bound


def weights(members):
    return list(range(1, len(members) + 1))


class Writer:
    """`write` puts a draft with some of `features` in a file. `convert` reads one, and writes."""

    def held(self, draft, ending):
        """Change the draft into what is left of it in this kind of file, and return it."""
        return draft

    def reads_back(self, draft):
        """Whether it can read its own files. Few can where a name is odd."""
        return hasattr(self, "convert") and not draft.odd_names


class Gurobi(Writer):
    features = FEATURES

    @staticmethod
    @cache
    def environment():
        import gurobipy

        return gurobipy.Env(params={"OutputFlag": 0})

    def write(self, draft, path):
        import gurobipy

        model = gurobipy.Model(env=self.environment())
        x = [model.addVar(v.lower, v.upper, vtype=letter(v), name=v.name) for v in draft.variables]
        for row in draft.rows:
            total = expression(row, x)
            if row.indicator:
                column, value = row.indicator
                model.addGenConstrIndicator(x[column], value, relation(row, total), name=row.name)
            elif is_range(row):
                model.addRange(total, row.lower, row.upper, row.name)
            else:
                model.addConstr(relation(row, total), row.name)
        for kind, members in draft.sets:
            model.addSOS(kind, [x[j] for j in members], weights(members))
        first = draft.objectives[0]
        model.ModelSense = 1 if first.sense == "min" else -1
        for index, each in enumerate(draft.objectives):
            total = expression(each, x, each.constant)
            if len(draft.objectives) == 1:
                model.setObjective(total)
            else:
                weight = 1 if each.sense == first.sense else -1
                model.setObjectiveN(total, index, weight=weight, name=each.name)
        model.write(str(path))

    def convert(self, source, target):
        import gurobipy

        gurobipy.read(str(source), self.environment()).write(str(target))


class Cplex(Writer):
    features = FEATURES

    def new(self):
        import cplex

        model = cplex.Cplex()
        for stream in "log", "results", "warning", "error":
            getattr(model, f"set_{stream}_stream")(None)
        return model

    def write(self, draft, path):
        model = self.new()
        for v in draft.variables:
            types = letter(v) if any(letter(each) != "C" for each in draft.variables) else ""
            bounds = {"lb": [max(v.lower, -1e20)], "ub": [min(v.upper, 1e20)]}
            model.variables.add(**bounds, types=types, names=[v.name])
        for row in draft.rows:
            terms = [list(row.terms), list(row.terms.values())]
            sense = "E" if row.lower == row.upper else "L" if row.lower == -INF else "G"
            side = row.upper if sense == "L" else row.lower
            if row.indicator:
                column, value = row.indicator
                model.indicator_constraints.add(terms, sense, side, column, 1 - value, row.name)
            elif row.products:
                products = [*map(list, zip(*row.products)), list(row.products.values())]
                model.quadratic_constraints.add(terms, products, sense, side, row.name)
            elif is_range(row):
                model.linear_constraints.add([terms], "R", [side], [row.upper - side], [row.name])
            else:
                model.linear_constraints.add([terms], sense, [side], names=[row.name])
        for kind, members in draft.sets:
            model.SOS.add(str(kind), [members, weights(members)])
        first = draft.objectives[0]
        model.objective.set_sense(1 if first.sense == "min" else -1)
        for (i, j), value in first.products.items():
            model.objective.set_quadratic_coefficients(i, j, value * (2 if i == j else 1))
        model.multiobj.set_num(len(draft.objectives))
        for index, each in enumerate(draft.objectives):
            model.multiobj.set_linear(index, list(each.terms.items()))
            model.multiobj.set_offset(index, each.constant)
            model.multiobj.set_name(index, each.name)
            if each.sense != first.sense:
                model.multiobj.set_weight(index, -1)
        model.write(str(path))

    def convert(self, source, target):
        model = self.new()
        model.read(str(source))
        model.write(str(target))

    def held(self, draft, ending):
        """In MPS it minimises, and negates only the terms of the first objective to make up."""
        first = draft.objectives[0]
        if ending == ".mps" and first.sense == "max":
            for each in draft.objectives:
                each.sense = "min" if each.sense == "max" else "max"
            first.terms = {j: -value for j, value in first.terms.items()}
            first.products = {pair: -value for pair, value in first.products.items()}
        return draft


class Xpress(Writer):
    features = FEATURES

    def new(self):
        import xpress

        problem = xpress.problem()
        problem.controls.outputlog = 0
        return problem

    def write(self, draft, path):
        import xpress

        problem, x = self.new(), []
        types = {"C": xpress.continuous, "I": xpress.integer, "B": xpress.binary}
        types |= {"S": xpress.semicontinuous, "N": xpress.semiinteger}
        for v in draft.variables:
            lower = {"lb": 0, "threshold": v.lower} if v.semi else {"lb": max(v.lower, -1e20)}
            upper = min(v.upper, 1e20)
            x.append(problem.addVariable(v.name, **lower, ub=upper, vartype=types[letter(v)]))
        for row in draft.rows:
            sides = {"lb": max(row.lower, -1e20), "ub": min(row.upper, 1e20)}
            constraint = xpress.constraint(body=expression(row, x), **sides, name=row.name)
            if row.indicator:
                problem.addIndicator(x[row.indicator[0]] == row.indicator[1], constraint)
            else:
                problem.addConstraint(constraint)
        for kind, members in draft.sets:
            problem.addSOS([x[j] for j in members], weights(members), kind)
        first = draft.objectives[0]
        sense = xpress.minimize if first.sense == "min" else xpress.maximize
        problem.setObjective(expression(first, x, first.constant), sense=sense)
        for each in draft.objectives[1:]:
            weight = 1 if each.sense == first.sense else -1
            problem.addObjective(expression(each, x, each.constant), weight=weight)
        self.save(problem, path)

    def save(self, problem, path):
        problem.writeProb(str(path), "l" if path.suffix == ".lp" else "")

    def convert(self, source, target):
        problem = self.new()
        problem.readProb(str(source))
        self.save(problem, target)


class Scip(Writer):
    features = FEATURES - {"semi", "square", "several"}

    def new(self):
        import pyscipopt

        model = pyscipopt.Model()
        model.hideOutput()
        return model

    def write(self, draft, path):
        import pyscipopt

        model = self.new()
        x = []
        for v in draft.variables:
            kind = "B" if v.binary else "I" if v.integer else "C"
            x.append(model.addVar(v.name, kind, finite(v.lower), finite(v.upper)))
        for row in draft.rows:
            total = expression(row, x)
            if row.indicator:
                column, value = row.indicator
                halves = [total <= row.upper] * (row.upper < INF)
                halves += [total >= row.lower] * (row.lower > -INF)
                for half in halves:
                    model.addConsIndicator(half, x[column], activeone=bool(value))
            else:
                sides = finite(row.lower), finite(row.upper)
                model.addCons(pyscipopt.ExprCons(total, *sides), row.name)
        for kind, members in draft.sets:
            add = model.addConsSOS1 if kind == 1 else model.addConsSOS2
            add([x[j] for j in members], weights(members))
        [objective] = draft.objectives
        model.setObjective(expression(objective, x, objective.constant), f"{objective.sense}imize")
        model.writeProblem(str(path), verbose=False)

    def convert(self, source, target):
        model = self.new()
        model.readProblem(str(source))
        model.writeProblem(str(target), verbose=False)


class Highs(Writer):
    features = frozenset({"constant", "range", "semi", "square"})

    def new(self):
        import highspy

        highs = highspy.Highs()
        highs.silent()
        return highs

    def write(self, draft, path):
        import highspy

        highs, [objective] = self.new(), draft.objectives
        for j, v in enumerate(draft.variables):
            highs.addCol(objective.terms.get(j, 0), v.lower, v.upper, 0, [], [])
            highs.passColName(j, v.name)
            if v.integer or v.semi:
                highs.changeColIntegrality(j, highspy.HighsVarType(v.integer + 2 * v.semi))
        for i, row in enumerate(draft.rows):
            terms = list(row.terms), list(row.terms.values())
            highs.addRow(row.lower, row.upper, len(row.terms), *terms)
            highs.passRowName(i, row.name)
        if objective.products:
            pairs, size = sorted(objective.products), len(draft.variables)
            starts = [sum(i < column for i, _ in pairs) for column in range(size)]
            values = [objective.products[i, j] * (2 if i == j else 1) for i, j in pairs]
            highs.passHessian(size, len(pairs), 1, starts, [j for _, j in pairs], values)
        highs.changeObjectiveOffset(objective.constant)
        highs.changeObjectiveSense(highspy.ObjSense(1 if objective.sense == "min" else -1))
        highs.writeModel(str(path))

    def convert(self, source, target):
        highs = self.new()
        highs.readModel(str(source))
        highs.writeModel(str(target))


class Glpk(Writer):
    """The draft goes to glpsol in GLPK's own format, which has no dialects."""

    features = frozenset({"constant", "range"})

    def write(self, draft, path):
        def bounds(each):
            if each.lower == each.upper:
                return f"s {each.lower}"
            sides = [side for side in (each.lower, each.upper) if abs(side) < INF]
            kind = "d" if len(sides) == 2 else "f" if not sides else "lu"[each.lower == -INF]
            return " ".join([kind, *map(str, sides)])

        [objective] = draft.objectives
        size = f"{len(draft.rows)} {len(draft.variables)} {sum(len(r.terms) for r in draft.rows)}"
        lines = [f"p mip {objective.sense} {size}", f"n z {objective.name}"]
        for j, v in enumerate(draft.variables, 1):
            lines += [f"j {j} {'ci'[v.integer]} {bounds(v)}", f"n j {j} {v.name.replace(' ', '')}"]
        for i, row in enumerate(draft.rows, 1):
            lines += [f"i {i} {bounds(row)}", f"n i {i} {row.name.replace(' ', '')}"]
        for i, part in enumerate([objective, *draft.rows]):
            lines += [f"a {i} {j + 1} {value}" for j, value in part.terms.items()]
        lines += [f"a 0 0 {objective.constant}", "e o f", ""]
        (source := path.with_suffix(".glp")).write_text("\n".join(lines))
        self.convert(source, path)

    def convert(self, source, target):
        flags = {".glp": "glp", ".lp": "lp", ".mps": "freemps"}
        files = [f"--{flags[source.suffix]}", source, f"--w{flags[target.suffix]}", target]
        subprocess.run(["glpsol", "--check", *files], check=True, capture_output=True)

    def held(self, draft, ending):
        """Its MPS files have no sense."""
        if ending == ".mps":
            draft.objectives[0].sense = "min"
        return draft

    def reads_back(self, draft):
        """It does not read the comment in which it writes a constant."""
        return super().reads_back(draft) and not draft.objectives[0].constant


class Pulp(Writer):
    features = frozenset({"constant", "sos"})

    def write(self, draft, path):
        import pulp

        [objective] = draft.objectives
        problem = pulp.LpProblem("draft", 1 if objective.sense == "min" else -1)
        x = [
            pulp.LpVariable(
                v.name, finite(v.lower), finite(v.upper), "Integer" if v.integer else "Continuous"
            )
            for v in draft.variables
        ]
        problem += expression(objective, x, objective.constant), objective.name
        for row in draft.rows:
            problem += relation(row, expression(row, x)), row.name
        for index, (kind, members) in enumerate(draft.sets):
            sets = problem.sos1 if kind == 1 else problem.sos2
            sets[index] = dict(zip([x[j] for j in members], weights(members)))
        (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))

    def held(self, draft, ending):
        """It writes no constant, and no sets in MPS."""
        draft.objectives[0].constant = 0
        draft.sets *= ending == ".lp"
        return draft


class Pyomo(Writer):
    features = frozenset({"constant", "range", "sos", "square", "quadratic row"})

    def write(self, draft, path):
        import pyomo.environ as pyomo

        model, x = pyomo.ConcreteModel(), []
        for v in draft.variables:
            domain = pyomo.Binary if v.binary else pyomo.Integers if v.integer else pyomo.Reals
            x.append(pyomo.Var(domain=domain, bounds=(finite(v.lower), finite(v.upper))))
            model.add_component(v.name, x[-1])
        for row in draft.rows:
            sides = finite(row.lower), expression(row, x), finite(row.upper)
            model.add_component(row.name, pyomo.Constraint(expr=sides))
        for index, (kind, members) in enumerate(draft.sets):
            rule = [x[j] for j in members], weights(members)
            model.add_component(
                f"s{index}", pyomo.SOSConstraint(rule=lambda _, r=rule: r, sos=kind)
            )
        [objective] = draft.objectives
        total = expression(objective, x, objective.constant)
        model.cost = pyomo.Objective(expr=total, sense=1 if objective.sense == "min" else -1)
        model.write(str(path), io_options={"symbolic_solver_labels": True})


class Linopy(Writer):
    features = frozenset({"square", "semi"})

    def write(self, draft, path):
        import linopy

        model, x = linopy.Model(), []
        for v in draft.variables:
            if v.binary and v.lower < v.upper:
                x.append(model.add_variables(name=v.name, binary=True))
            elif v.semi and not v.integer and v.lower > 0:
                x.append(model.add_variables(v.lower, v.upper, name=v.name, semi_continuous=True))
            else:
                v.semi = False
                x.append(model.add_variables(v.lower, v.upper, name=v.name, integer=v.integer))
        for row in draft.rows:
            total = model.linexpr(*((value, x[j]) for j, value in row.terms.items()))
            model.add_constraints(relation(row, total), name=row.name)
        [objective] = draft.objectives
        model.add_objective(expression(objective, x), sense=objective.sense)
        model.to_file(path, progress=False)


WRITERS = {
    "gurobipy": Gurobi(),
    "cplex": Cplex(),
    "xpress": Xpress(),
    "pyscipopt": Scip(),
    "highspy": Highs(),
    "glpsol": Glpk(),
    "pulp": Pulp(),
    "pyomo": Pyomo(),
    "linopy": Linopy(),
}
