"""The kinds of problem, one file each.

A kind is a module here with `load(spec: ProblemSpec) -> Oracle`, and one line in this table.
"""

# For each kind, the file endings that select it without --kind.
KINDS: dict[str, tuple[str, ...]] = {
    "model": (".lp", ".mps", ".mop", ".nl"),
    "table": (".csv", ".tsv", ".xlsx", ".parquet"),
    "knapsack": (),
    "path": (".tntp", ".gr"),
    "tree": (),
    "matching": (),
    "flow": (),
    "plan": (),
    "python": (".py",),
}
