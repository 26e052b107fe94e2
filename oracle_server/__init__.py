"""Oracles for common problems, and the gRPC server that serves any oracle."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so that `oracle-server --help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
