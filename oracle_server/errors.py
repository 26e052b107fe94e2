"""The contract's errors, which this package also offers under its own name."""

from gap_oracle import InputError, OracleError, ParetoError

__all__ = ["InputError", "OracleError", "ParetoError"]
