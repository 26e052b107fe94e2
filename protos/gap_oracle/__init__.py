"""The contract between the approximator and an oracle, in plain Python.

`v1/oracle.proto` states the rules. This package imports gRPC only in the modules that need it.
"""

from gap_oracle.cancellation import Cancellation
from gap_oracle.errors import (
    InputError,
    MissingParameterError,
    OracleError,
    OracleUnavailableError,
    ParetoError,
)
from gap_oracle.oracle import Oracle, Parameters
from gap_oracle.values import (
    MAX_BATCH,
    MAX_OBJECTIVES,
    Answer,
    Description,
    FingerprintKind,
    GapQuery,
    Objective,
    Omission,
    Outcome,
    Parameter,
    Quantity,
    Query,
    RestrictQuery,
    Scope,
    Sense,
    Solution,
    Vector,
)

__all__ = [
    "MAX_BATCH",
    "MAX_OBJECTIVES",
    "Answer",
    "Cancellation",
    "Description",
    "FingerprintKind",
    "GapQuery",
    "InputError",
    "MissingParameterError",
    "Objective",
    "Omission",
    "Oracle",
    "OracleError",
    "OracleUnavailableError",
    "Outcome",
    "Parameter",
    "Parameters",
    "ParetoError",
    "Quantity",
    "Query",
    "RestrictQuery",
    "Scope",
    "Sense",
    "Solution",
    "Vector",
]
