"""The fewest solutions that cover a whole trade-off within a tolerance, with a proof."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that `approximator --help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
