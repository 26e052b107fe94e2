"""The fewest solutions that cover a whole trade-off within a tolerance, with a proof."""


def __getattr__(name: str) -> object:
    """Import the names in __init__.pyi on first use, so that `approximator --help` is instant.

    Even the loader waits, since the command catches Ctrl-C only once this file has run.
    """
    import lazy_loader

    get, _, names = lazy_loader.attach_stub(__name__, __file__)
    globals().update(__getattr__=get, __all__=names)
    return names if name == "__all__" else get(name)


def __dir__() -> object:
    return __import__(__name__).__all__
