"""`Problem`, the base class of every kind of problem, and helpers such as `fingerprint`."""

import copy
import hashlib
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    FingerprintKind,
    GapQuery,
    InputError,
    MissingParameterError,
    Parameter,
    Parameters,
    Query,
    RestrictQuery,
    Scope,
)
from gap_oracle.common.inputs import input_digests
from gap_oracle.inexact import without_claims
from gap_oracle.text import did_you_mean
from oracle_server.quantities import Measures, declaring


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Problem(ABC):
    """The base class of every kind: an Oracle that is given one query at a time.

    It must be thread-safe and picklable. The solve methods return an answer with index 0.
    """

    concurrency = usable_cores()
    # Whether `load` should solve it in worker processes, because its solver is compiled code.
    may_crash = True
    # Whether it is a user's function that was declared with `processes=True`.
    asks_for_processes = False
    scope = Scope()
    inputs: tuple[str, ...] = ()
    fingerprint_kind = FingerprintKind.COMPLETE
    # The solver guarantees nothing, so `solve` removes every claim from its answers.
    heuristic = False
    accepted_parameters: tuple[Parameter, ...] = ()
    measures: Measures | None = None
    # The units that the user gave, by the name of an objective or a quantity.
    units: Mapping[str, str] = {}

    @abstractmethod
    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the instance. `describe` adds the attributes that all kinds share."""

    @abstractmethod
    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Gap query."""

    @abstractmethod
    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Restrict query."""

    def solve(self, query: Query, parameters: Parameters, cancellation: Cancellation) -> Answer:
        """Answer one query. Every answer leaves a problem through this method."""
        if isinstance(query, GapQuery):
            answer = self.solve_gap(query, parameters, cancellation)
        else:
            answer = self.solve_restrict(query, parameters, cancellation)
        answer = self.measures.added_to(answer) if self.measures else answer
        return without_claims(answer) if self.heuristic else answer

    def quantities_of(self, detail: Mapping[str, Any], parameters: Parameters) -> dict[str, float]:
        """Return the quantities of a stored solution, or of a convex combination of solutions.

        Only a client in the same process calls this.
        """
        return self.measures.of(detail) if self.measures else {}

    def outline(self) -> Description:
        """Describe what all instances share. A kind with required parameters overrides this."""
        return Description("", ())

    def with_concurrency(self, concurrency: int) -> Self:
        """A copy that takes this many queries at once."""
        twin = copy.copy(self)
        twin.concurrency = concurrency
        return twin

    def with_scope(self, scope: Scope) -> Self:
        """A copy whose description says what was left out of the input."""
        twin = copy.copy(self)
        twin.scope = scope
        return twin

    def with_measures(self, measures: Measures | None) -> Self:
        """A copy whose solutions report these quantities."""
        twin = copy.copy(self)
        twin.measures = measures
        return twin

    def with_units(self, units: Mapping[str, str]) -> Self:
        """A copy whose description also has these units."""
        twin = copy.copy(self)
        twin.units = {**self.units, **units}
        return twin

    def with_inputs(self, paths: Iterable[str | os.PathLike[str]]) -> Self:
        """A copy whose description also identifies these files, so that no output replaces them."""
        twin = copy.copy(self)
        twin.inputs = (*self.inputs, *input_digests(paths))
        return twin

    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance that `parameters` select."""
        try:
            return self._with_attributes(self.describe_instance(parameters))
        except MissingParameterError as error:
            error.outline = self._with_attributes(self.outline())
            raise

    def _with_attributes(self, description: Description) -> Description:
        return replace(
            declaring(description, self.measures, self.units),
            parameters=self.accepted_parameters,
            concurrency=self.concurrency,
            scope=self.scope,
            inputs=self.inputs,
            fingerprint_kind=self.fingerprint_kind,
            heuristic=self.heuristic,
        )

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """Answer the queries in order, until cancelled."""
        return _each(self.solve, queries, parameters, cancellation)

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """Answer the queries in order, until cancelled."""
        return _each(self.solve, queries, parameters, cancellation)


def _each(
    solve: Callable[[Query, Parameters, Cancellation], Answer],
    queries: Sequence[Query],
    parameters: Parameters,
    cancellation: Cancellation,
) -> Iterator[Answer]:
    for index, query in enumerate(queries):
        if cancellation.is_set():
            return
        answer = solve(query, parameters, cancellation)
        if index:
            answer = replace(answer, index=index)
        yield answer


def check_parameters(
    parameters: Parameters, needed: Sequence[str] = (), optional: Sequence[str] = ()
) -> None:
    """Refuse parameters that are neither needed nor optional, and the lack of a needed one."""
    known = dict.fromkeys([*needed, *optional])
    for name in parameters:
        if name not in known:
            nearest, taken = did_you_mean(name, known), ", ".join(known) or "none"
            hint = f"{nearest} It takes {taken}" if nearest else f"; it takes {taken}"
            raise InputError(f"this problem has no parameter {name!r}{hint}")
    if missing := [name for name in needed if name not in parameters]:
        flags = " ".join(f"--param {name}=..." for name in missing)
        raise MissingParameterError(f"missing parameter {' and '.join(missing)}; give {flags}")


def fingerprint(*parts: object) -> str:
    """A digest of arrays and JSON values. Results hold it, so its recipe must never change."""
    import numpy as np  # Imported late: a server's main process may never need NumPy.

    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data = (part.astype("<f8") + 0.0).tobytes()  # Adding zero folds -0.0 into 0.0.
        else:
            data = json.dumps(part, sort_keys=True).encode()
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return digest.hexdigest()
