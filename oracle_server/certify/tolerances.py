"""Every tolerance by which an answer is judged, and the reason for its size.

Unless a line says otherwise, sizes are in the units of the scaled model, where the small costs and
the usual values of variables are about 1.
"""

import sys

# The relative error of one operation on doubles, twice over.
EPSILON = sys.float_info.epsilon

# Solutions

# A row may be missed by this share of its continuous terms. A vertex is far more exact than that,
# and a solution that uses up a solver's own tolerance of 1e-7 is not.
ROW_SHARE = 1e-9
# With this many rows, a solver's errors follow the size of the whole solution and not of one row.
# Each row may then also be missed by this share of the terms of a large one.
MANY_ROWS = 1000
MODEL_SHARE = 1e-11
# Never by more than this in the user's units, however large its coefficients are.
ROW_MISS = 1e-6
# Except by this share of its continuous terms, which doubles cannot hold more exactly.
ROW_NOISE = 64 * EPSILON
# Decimals such as 0.1 are not exact, so the terms of integer variables are off by this share.
DATA_NOISE = 4 * EPSILON
# A row's size is its largest coefficient, but at most this many times its smallest.
ROW_SPREAD = 1e3
# Integer terms can cancel a row's side and leave its continuous variables any size, however small.
# So the size of a row with integer variables is only this share of its least other coefficient.
MIXED_ROW_SIZE = 1e-5
# Replaces ROW_SHARE where the solver returns no vertex: with quadratic terms, cones or opaque
# constraints.
NONLINEAR_SHARE = 1e-6
# Replaces ROW_NOISE there. It is ten times the finest tolerance of a nonlinear solver.
NONLINEAR_NOISE = 1e-8
# The same two for a constraint that can only be evaluated, as shares of its usual value. They are
# finer, as that value says less than the terms at the solution do.
BLACK_BOX_SHARE, BLACK_BOX_NOISE = 1e-7, 1e-9
# Solvers take a value this near to a whole number for whole, and this near to 0 for 0.
INTEGRALITY = 1e-6
# Solvers return values this small in place of 0. The solution is first checked with 0 there.
NEAR_ZERO = 1e-9
# The same for an interior-point method, which never reaches a bound.
INTERIOR_NEAR_ZERO = 1e-7
# A stored point may be a blend and has lost digits. It may miss each constraint by this further
# share of its terms, or of 1...
STORED_MARGIN = 1e-5
# ...and each variable may be off by this share of that margin times the largest variable, because
# terms cancel in a blend.
STORED_NOISE = 1e-7

# Objectives

# The declared `rounding`, as a share of the objective's smallest term. Solvers meet rows to 1e-7.
ROUNDING = 1e-7
# The same in a nonlinear model, as a share of the median term. Its solutions are no vertices.
NONLINEAR_ROUNDING = 1e-6
# A step between possible values is relied on from this size: 100 times a solver's tolerance.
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

# The reduced cost of a basic variable is 0 but for rounding, and no bound could be proved if that
# counted on a variable without bounds. It is rounding within this share of its terms...
REDUCED_COST_SHARE = 1e-11
# ...and below this size, so that no true cost can hide in the rounding of a penalty.
REDUCED_COST_NOISE = 1e-7
# The duals of a nonlinear program come from an interior-point method. There, a reduced cost is
# noise within this share of its terms, or within the second share of the largest column's terms.
INTERIOR_DUAL_SHARE, INTERIOR_DUAL_NOISE = 1e-6, 1e-9
# None is noise if, times their variables' sizes, they total over this share of the cost's terms.
# That happens in a cone whose terms nearly cancel, where the optimum can be far from the solution.
INTERIOR_DUAL_EFFECT = 1e-6
# Noise is charged over this many times the variable's size on each side of the solution,
# and not over the variable's whole range...
NOISE_RADIUS = 2.0
# ...or this many times for a Farkas ray, which comes without a solution.
FARKAS_NOISE_RADIUS = 1e6
# A dual below this share of the largest may be noise. The bound is then also tried without it.
NEAR_ZERO_DUAL = 1e-12
# A variable's bound past this size is an arbitrary large number, and counts as infinite there.
FAR = 1e9
# A checked bound within this share of the solver's own is not worth improving.
AGREEMENT = 1e-7
# No MIP gap is closed further than this share of the cost. The contract allows 1e-9.
FINEST_GAP = 4e-10
# Where the MIP gap allows it, a bound is lowered by this share. Then no later solution, which
# may miss its rows by ROW_SHARE, seems to contradict it.
BOUND_CUSHION = 1e-7
# A solver's cutoff lies this far past ours, and this share, so that its tolerances hide nothing.
CUTOFF_MARGIN = 1e-5
CUTOFF_SHARE = 1e-9
# Along an improving ray, each row holds to this share of its terms, and the cost falls by more
# than ROW_SHARE of its own.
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
