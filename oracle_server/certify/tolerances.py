"""Every tolerance by which an answer is judged, and the reason for its size.

Unless a line says otherwise, sizes are in the units of the scaled model, where the small costs and
the usual values of variables are about 1.
"""

import sys

# Twice the largest relative rounding error of one floating-point operation.
EPSILON = sys.float_info.epsilon

# Solutions

# A row may be violated by this share of its continuous terms. A vertex solution passes easily, but
# a solution that uses up a solver's own tolerance of 1e-7 fails.
ROW_SHARE = 1e-9
# From MANY_ROWS rows on, a solver's errors depend on the size of the whole solution. Each row may
# then also be violated by MODEL_SHARE of the terms of a large row (the 90th percentile).
MANY_ROWS = 1000
MODEL_SHARE = 1e-11
# A row's tolerance is capped at this, in the user's units, however large its coefficients are.
ROW_MISS = 1e-6
# This share of a row's continuous terms is allowed on top of the cap, for floating-point error.
ROW_NOISE = 64 * EPSILON
# Decimals such as 0.1 are not exact, so the terms of integer variables are off by this share.
DATA_NOISE = 4 * EPSILON
# A row's usual size is its largest continuous term, but at most this many times its smallest.
ROW_SPREAD = 1e3
# Integer terms can cancel a row's right-hand side, so its continuous terms can be arbitrarily
# small. The usual size of such a row is at most this share of its smallest continuous coefficient.
MIXED_ROW_SIZE = 1e-5
# Replaces ROW_SHARE where the solver returns no vertex: with quadratic terms, cones or opaque
# constraints.
NONLINEAR_SHARE = 1e-6
# Replaces ROW_NOISE in those models. It is ten times the finest tolerance of a nonlinear solver.
NONLINEAR_NOISE = 1e-8
# Replace the two above for a black-box constraint, as shares of its usual value. They are tighter,
# because the usual value is a rougher measure of size than the terms at the solution.
BLACK_BOX_SHARE, BLACK_BOX_NOISE = 1e-7, 1e-9
# Solvers treat a value within this distance of an integer, including 0, as that integer.
INTEGRALITY = 1e-6
# Solvers return values this small in place of 0. A solution is first checked with them set to 0.
NEAR_ZERO = 1e-9
# Replaces NEAR_ZERO for an interior-point method, which never reaches a bound exactly.
INTERIOR_NEAR_ZERO = 1e-7
# A stored point may be a blend of solutions, and has lost digits. It may violate each constraint by
# this further share of the constraint's terms, plus this absolute amount.
STORED_MARGIN = 1e-5
# Terms cancel in a blend, so each variable of a stored point may also be off by STORED_NOISE *
# STORED_MARGIN times the largest variable.
STORED_NOISE = 1e-7

# Objectives

# The declared `rounding`, as a share of the objective's smallest term. Solvers meet rows to 1e-7.
ROUNDING = 1e-7
# Replaces ROUNDING in a nonlinear model, whose solutions are not vertices. It is a share of the
# objective's median term.
NONLINEAR_ROUNDING = 1e-6
# The smallest step between an objective's possible values that is relied on. It is far above a
# solver's tolerance.
LEAST_STEP = 1e-4
# A bound that lies this share of a step above a possible value rules that value out.
STEP_MARGIN = 0.1
# A solution may pass a limit by this share of a step, which admits no further value.
STEP_EXCESS = 0.25
# A decimal limit or cost that is meant as a whole number of steps is off by at most this share.
DECIMAL_NOISE = 1e-14
# Declared bounds are widened by this share of their terms, for the rounding of the sum.
SUM_NOISE = 1e-12

# Bounds

# A basic variable's reduced cost is 0 except for rounding error. On an unbounded variable, that
# error would make every bound infinite. So a reduced cost counts as 0 if it is within this share of
# its terms and also below REDUCED_COST_NOISE.
REDUCED_COST_SHARE = 1e-11
# This absolute limit keeps a true cost from being taken for the rounding error of a large penalty.
REDUCED_COST_NOISE = 1e-7
# Replaces both in a quadratic or conic program, whose duals are repaired until only rounding error
# is left. It is smaller, because the terms of a badly scaled cone nearly cancel.
CONVEX_COST_SHARE = 64 * EPSILON
# A dual below this share of the largest may be noise. The bound is then also tried without it.
NEAR_ZERO_DUAL = 1e-12
# In dual bounds, a variable's bound past this size is taken to stand for infinity.
FAR = 1e9
# A checked bound within this share of the solver's own is not worth improving.
AGREEMENT = 1e-7
# No MIP gap is closed further than this share of the cost. The contract allows 1e-9.
FINEST_GAP = 4e-10
# Where the MIP gap allows it, a bound is lowered by this share. Then no later solution, which
# may miss its rows by ROW_SHARE, seems to contradict it.
BOUND_CUSHION = 1e-7
# The cutoff given to a solver is raised by this absolute margin plus this share of its value, so
# that the solver's tolerances cannot prune a solution that we want.
CUTOFF_MARGIN = 1e-5
CUTOFF_SHARE = 1e-9
# Along an improving ray, each row must hold to this share of its terms. The cost must fall by more
# than ROW_SHARE of the cost's terms.
RAY_NOISE = 1e-12
# Replaces RAY_NOISE with cones, where the ray comes from an interior-point method.
CONIC_RAY_NOISE = 1e-8
# A cap past this size is loosened, as solvers take 1e20 for infinity. That keeps bounds true.
HUGE = 1e19

# Models

# Where the numbers of one row or objective span more than this, a solver's integrality tolerance
# can change the answer. Its bound is then accepted only if our own branching runs out of nodes.
# An integer variable's coefficient that is this many times a continuous one's is a big M.
WIDE_RANGE = 1e5
