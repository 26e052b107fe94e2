"""Gap and Restrict on a model, for any solver.

`oracle` restates a query as a `subproblem` of the `scaled` model, and `decide` picks the method:
`continuous` for an LP, `convex` for a convex quadratic or conic program, and otherwise the
`shortcuts` and then `integer`. What they find is checked and reported by `oracle_server.certify`.
"""
