"""A server on bare gRPC, as another author might write it: legal, awkward, or with one fault."""

import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc
import numpy as np

from gap_oracle.v1 import oracle_pb2 as pb
from gap_oracle.v1.oracle_pb2_grpc import OracleServiceServicer, add_OracleServiceServicer_to_server

Code = grpc.StatusCode


def front(objectives, seed, size=40):
    """Whole numbers from 100 to 1,000, minimised, many of them undominated."""
    directions = np.random.default_rng(seed).random((size, objectives)) + 0.01
    return np.round(100 + 900 * directions / np.linalg.norm(directions, axis=1, keepdims=True))


@dataclass
class RawOracle(OracleServiceServicer):
    """`points` are minimised; every second objective is served negated, to be maximised."""

    points: np.ndarray = field(default_factory=lambda: front(2, 0))
    fault: str = ""
    restricts: bool = True
    zero_slack: bool = True
    declares: bool = True
    fingerprint: str = "points"
    # Within the slack: "best", "none" wherever that is legal, or at "random".
    manner: str = "best"
    rounding: float = 0.0
    unknown_share: float = 0.0
    busy_share: float = 0.0
    always_busy: bool = False  # Otherwise it is busy for three calls at most.
    unbounded: bool = False  # The first objective improves without end.
    max_batch: int = 16
    queries: int = 0

    def __post_init__(self):
        self.count = self.points.shape[1]
        self.signs = np.array([(1.0, -1.0)[j % 2] for j in range(self.count)])
        self.draw = random.Random(0)
        self.described = 0
        self.busy_calls = 0
        self.seen = set()

    @contextmanager
    def serving(self):
        server = grpc.server(ThreadPoolExecutor(4))
        add_OracleServiceServicer_to_server(self, server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(0).wait()

    def Describe(self, request, context):
        self.described += 1
        parameters = dict(request.parameters)
        if set(parameters) - {"shift"}:
            code = (
                Code.INTERNAL if self.fault == "crashes on a parameter" else Code.INVALID_ARGUMENT
            )
            context.abort(code, "unknown parameter")
        return pb.DescribeResponse(
            name="raw",
            objectives=[self._objective(j) for j in range(self.count)],
            fingerprint=self._fingerprint(parameters),
            supports_restrict=self.restricts,
            supports_zero_slack=self.zero_slack,
            max_batch=self.max_batch,
            convex=self.fault == "not convex",
        )

    def _fingerprint(self, parameters):
        if self.fault == "changing fingerprint":
            return f"call {self.described}"
        shift = (
            "" if self.fault == "fingerprint without parameters" else parameters.get("shift", "")
        )
        return self.fingerprint and self.fingerprint + shift

    def _objective(self, j):
        sense = pb.SENSE_MINIMIZE if self.signs[j] > 0 else pb.SENSE_MAXIMIZE
        objective = pb.Objective(name=f"f{j}", sense=sense, rounding=self.rounding)
        if self.declares:
            objective.lower_bound, objective.upper_bound = sorted(
                self.signs[j] * np.array([0, 5e3])
            )
            objective.integral, objective.smallest_magnitude = True, 50
        changes = {
            "no sense": {"sense": pb.SENSE_UNSPECIFIED},
            "same names": {"name": "f"},
            "crossed bounds": {"lower_bound": 1e9},
            "integral with rounding": {"rounding": 1e-6},
            "false bounds": {"lower_bound": 300} if j == 0 else {},
            "false magnitude": {"smallest_magnitude": 200},
        }
        for name, value in changes.get(self.fault, {}).items():
            setattr(objective, name, value)
        return objective

    def Gap(self, request, context):
        for query in request.queries:
            accept, refute = self._vectors(context, query.accept, query.refute)
            worse = (refute * self.signs > accept * self.signs).any()
            self._refuse(context, worse, "takes refute worse than accept")
            self._refuse_zero_slack(context, (accept == refute).all())
        yield from self._stream(request, context, self._gap, pb.GapResponse)

    def Restrict(self, request, context):
        if not self.restricts or self.fault == "no Restrict":
            context.abort(Code.UNIMPLEMENTED, "Gap only")
        for query in request.queries:
            _, weights = self._vectors(context, query.limits, query.weights)
            self._refuse(context, (weights < 0).any() or not weights.any(), "takes any weights")
            self._refuse_zero_slack(context, not query.relative_gap and not query.absolute_gap)
        yield from self._stream(request, context, self._restrict, pb.RestrictResponse)

    def _vectors(self, context, *vectors):
        if any(len(vector) != self.count for vector in vectors):
            code = Code.UNKNOWN if self.fault == "crashes on a length" else Code.INVALID_ARGUMENT
            context.abort(code, "wrong length")
        vectors = np.array([list(vector) for vector in vectors])
        self._refuse(context, np.isnan(vectors).any(), "takes NaN")
        if self.fault == "refuses infinity" and np.isinf(vectors).all():
            context.abort(Code.INVALID_ARGUMENT, "not finite")
        if self.fault == "overflows" and (np.isfinite(vectors) & (abs(vectors) > 1e30)).any():
            context.abort(Code.INTERNAL, "overflow")
        return vectors

    def _refuse(self, context, bad, unless_fault):
        if bad and self.fault != unless_fault:
            context.abort(Code.INVALID_ARGUMENT, "bad query")

    def _refuse_zero_slack(self, context, none):
        if none and not self.zero_slack:
            context.abort(Code.INVALID_ARGUMENT, "needs slack")

    def _stream(self, request, context, solve, response):
        self._admit(request, context)
        self.queries += len(request.queries)
        points = self.points + float(request.parameters.get("shift", "0"))
        answers = []
        for index, query in enumerate(request.queries):
            answer = solve(query, points, context)
            if self.draw.random() < self.unknown_share:
                answer = self._answer(pb.OUTCOME_UNKNOWN, self.draw.choice([None, *points[:1]]))
            answer.index = 0 if self.fault == "index always 0" else index
            answers.append(answer)
        self.draw.shuffle(answers)
        changed = {"drops an answer": answers[:3], "doubles an answer": answers + answers[3:4]}
        answers = changed.get(self.fault, answers)
        yield from (response(answers=part) for part in (answers[:2], [], answers[2:]))
        while self.fault == "endless answers" and context.is_active():
            yield response(answers=answers)
        if self.fault == "open stream":
            ended = threading.Event()
            context.add_callback(ended.set)
            ended.wait(30)

    def _admit(self, request, context):
        allowed = {self._fingerprint(request.parameters)}
        allowed |= set() if self.fault == "demands a fingerprint" else {""}
        lax = self.fault == "takes any fingerprint" or not self.fingerprint
        if request.fingerprint not in allowed and not lax:
            context.abort(Code.FAILED_PRECONDITION, "another instance")
        if self.fault == "fails on a repeat" and self._is_repeat(request):
            context.abort(Code.INTERNAL, "already solved")
        if len(request.queries) > self.max_batch - (self.fault == "small requests"):
            context.abort(Code.INVALID_ARGUMENT, "too many queries")
        if (self.busy_calls < 3 or self.always_busy) and self.draw.random() < self.busy_share:
            self.busy_calls += 1
            context.abort(self.draw.choice([Code.UNAVAILABLE, Code.RESOURCE_EXHAUSTED]), "busy")

    def _is_repeat(self, request):
        if not request.fingerprint or len(request.queries) > 1:
            self.seen.update(map(str, request.queries))
            return False
        return str(request.queries[0]) in self.seen

    def _within(self, points, limits, strictly=False):
        limits = np.array(limits) * self.signs
        if self.unbounded:
            points = points.copy()
            points[:, 0] = np.minimum(points[:, 0], limits[0])
        # A solver that rounds may take a solution just outside a limit, or miss one just inside.
        limits = limits + self.rounding * self.draw.uniform(-0.5, 1)
        return points[(points < limits if strictly else points <= limits).all(axis=1)]

    def _gap(self, query, points, context):
        tight = np.isfinite(query.accept).all() and query.accept == query.refute
        if self.fault == "needs slack after all" and tight:
            context.abort(Code.INVALID_ARGUMENT, "needs slack")
        if (
            self.fault == "crashes in Gap"
            and -1e9 < query.accept[0] < 0
            and query.accept[1] == -math.inf
        ):
            context.abort(Code.INTERNAL, "index out of range")
        accept = list(query.accept)
        if self.fault == "Gap ignores a limit":
            accept[0] = math.inf
        found = self._within(points, accept, self.fault == "open limits in Gap")
        if self.fault == "Gap sees only some":
            found = found[found[:, 0] > 300]
        may_refuse = not len(self._within(points, query.refute))
        refuses = {"best": False, "none": True, "random": self.draw.random() < 0.5}[self.manner]
        if not len(found) or (may_refuse and refuses):
            wrong = {"no outcome": pb.OUTCOME_UNSPECIFIED, "Gap unbounded": pb.OUTCOME_UNBOUNDED}
            return self._answer(wrong.get(self.fault, pb.OUTCOME_NONE))
        worst = found[found.sum(axis=1).argmax()]
        if self.fault == "misses by rounding" and 0 < accept[0] < 1e4:
            worst = np.r_[accept[0] * (1 + 1e-7), worst[1:]]
        return self._answer(pb.OUTCOME_FOUND, worst)

    def _restrict(self, query, points, context):
        limits = list(query.limits)
        if self.fault == "Restrict ignores limits":
            limits = math.inf * self.signs
        found = self._within(points, limits)
        missed = self.fault == "open limits in Restrict" and not len(
            self._within(points, limits, True)
        )
        if missed or not len(found):
            return self._answer(pb.OUTCOME_NONE)
        if query.weights[0] and (self.unbounded or self.fault == "false unbounded"):
            return self._answer(pb.OUTCOME_UNBOUNDED)
        scores = found @ query.weights
        if self.fault == "first for best":
            scores[1:] = math.inf
        gaps = np.maximum(query.absolute_gap, query.relative_gap * abs(np.nan_to_num(scores)))
        legal = np.where(scores - gaps <= scores.min(), scores, -math.inf)
        pick = scores.argmin() if self.manner == "best" or self.fault else legal.argmax()
        answer = self._answer(pb.OUTCOME_FOUND, found[pick])
        bound = scores[pick] - gaps[pick] * (self.manner != "best")
        if self.fault != "no bound":
            answer.bound = bound + {"loose bound": -1e4}.get(self.fault, 0)
        return answer

    def _answer(self, outcome, point=None):
        answer = pb.Answer(outcome=outcome)
        if point is not None and self.fault != "no solution":
            values = (point * self.signs).tolist()
            changed = {"short values": values[1:], "NaN value": [math.nan, *values[1:]]}
            answer.solution.values.extend(changed.get(self.fault, values))
        return answer
