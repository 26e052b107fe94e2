"""Queries on nonlinear problems: local solvers find the points, and global ones prove bounds."""
