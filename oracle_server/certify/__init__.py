"""The checks between a solver and a claim. Every answer about a model is built in `answers`.

A solution must pass `solutions`, on the model as the user gave it. A bound on a convex continuous
model is computed in `duals`, and its infeasibility or unboundedness needs a certificate from
`rays`. For any other model, `solver_claims` says when the solver's own statement is accepted.
`tolerances` has every threshold.
"""
