"""The LP relaxation, and then our own branch and bound for as long as its allowance lasts."""

from oracle_server.mip.branching import Tree
from oracle_server.mip.shortcuts.base import Bound, Request


def bound(request: Request) -> Bound:
    """The tree's bound when it has decided the query or used up its work."""
    context = request.new_context()
    tree = Tree(context, request.relaxation(context))
    if tree.root.x is not None:
        tree.search(4 * context.history.capacity, request.allowance)
    return Bound(context.bound, tuple(context.met), tree.root.bound, context.has_ray)
