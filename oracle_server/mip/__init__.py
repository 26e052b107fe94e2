"""Answers Gap and Restrict queries on a model, with any solver.

`oracle` restates a query as a `subproblem` of the `scaled` model, and `decide` picks the method:
`continuous` for an LP, `convex` for a convex quadratic or conic program, and otherwise the
`portfolio` of `shortcuts` and `integer`. `oracle_server.certify` checks and reports what they find.
"""
