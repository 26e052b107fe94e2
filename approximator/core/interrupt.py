"""How a long computation is interrupted without knowing the time or the reason."""


class Interrupt:
    """This base class never interrupts. `Stop` does, at a time limit or on a signal."""

    def heed(self) -> None:
        """Raise if the computation has to end. A long loop calls this on each pass."""


NO_INTERRUPT = Interrupt()
