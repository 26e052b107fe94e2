"""Our own solvers for tables, paths and trees. They work on arrays, and only minimise."""
