"""The LP relaxation. It gives a bound, and its reduced costs fix variables for later methods."""

from oracle_server.mip.branching import Node
from oracle_server.mip.shortcuts.base import Bound, Request


def bound(request: Request) -> Bound:
    """The bound of the relaxation, and its solution if that is whole."""
    context = request.new_context()
    root = request.relaxation(context).solve(Node(request.subproblem.relaxation))
    context.offer(root.x)
    return Bound(root.bound.value, tuple(context.met), root, root.has_ray)
