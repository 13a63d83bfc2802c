"""What the parts of the master share: the bounds, the incumbent, the clock, and calls within its limit."""

import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from ..client import Session
from ..errors import CopocutError
from ..expression import Expression
from ..results import Certificate, CutResult, Result
from .problem import TwoStage

Status = Literal["optimal", "infeasible", "time_limit", "stalled", "interrupted"]
Kind = Literal["affine", "quadratic"]
Values = dict[str, float]
R = TypeVar("R", bound=Result)

FIRST_CALL_SECONDS, KEPT_POINTS = 10.0, 500
# Blocks are solved to this share of the gap that is wanted.
BLOCK_SHARE = 0.05


@dataclass(frozen=True)
class Progress:
    """The optimum lies between the bounds. `gap` is their distance over max(unit, |best value|)."""

    lower_bound: float
    upper_bound: float
    gap: float
    rounds: int
    seconds: float


class Search:
    """`seen` has the latest feasible points of each block that the service has shown, oldest first."""

    def __init__(self, problem: TwoStage, session: Session, gap: float, start: float, end: float) -> None:
        self.problem, self.gap = problem, gap
        self._session, self._start, self._end = session, start, end
        self.lower, self.upper, self.rounds = -math.inf, math.inf, 0
        self.reasons: dict[str, str] = {}
        self.x: Values | None = None
        self.points: dict[str, Values] = {}
        self.weights = session.weights
        self.seen: dict[str, deque[Values]] = {name: deque(maxlen=KEPT_POINTS) for name in self.weights}
        self.call_seconds = FIRST_CALL_SECONDS
        self.tolerance = BLOCK_SHARE * gap

    def cuts(self, x: Values, theta: Values, kind: Kind) -> Mapping[str, CutResult]:
        known, tolerance = {name: t for name, t in theta.items() if math.isfinite(t)}, self.tolerance
        found = self._session.cuts(x, kind=kind, theta=known, tolerance=tolerance, time_limit=self.seconds())
        for name, result in self._checked(found).items():
            self.seen[name] += [point.values for point in result.support]
        return found

    def certify(self, slopes: Mapping[str, Expression], tolerance: float) -> Mapping[str, Certificate]:
        found = self._session.certify(slopes, tolerance=tolerance, time_limit=self.seconds())
        for name, result in self._checked(found).items():
            self.seen[name] += [result.witness.values] if result.witness else []
        return found

    def evaluate(self, x: Values) -> float:
        """The objective at x, which becomes the incumbent if it is the best so far."""
        found = self._checked(self._session.evaluate(x, tolerance=self.tolerance, time_limit=self.seconds()))
        points = {name: result.point for name, result in found.items() if result.point is not None}
        values = {name: result.value for name, result in found.items() if result.value is not None}
        for name, point in points.items():
            self.seen[name].append(point)
        value = self.total(x, values) if len(values) == len(found) and self.problem.admits(x) else math.inf
        if value < self.upper:
            self.upper, self.x, self.points = value, x, points
        return value

    def total(self, x: Values, values: Values) -> float:
        """f(x) + Σ weight·value."""
        return math.fsum([self.problem.objective(x), *(w * values[name] for name, w in self.weights.items())])

    def scale(self) -> float:
        bounds = (abs(bound) for bound in (self.upper, self.lower) if math.isfinite(bound))
        return max(min(1.0, self.problem.cost_unit), next(bounds, 0.0))

    def wanted(self) -> float:
        """The distance between the bounds that ends the search."""
        return self.gap * self.scale()

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def seconds(self) -> float:
        """The time limit of a call."""
        return min(self.call_seconds, self.remaining())

    def status(self) -> Status | None:
        """None while there is work to do and time for it."""
        if self.x is None and self.lower == math.inf:
            return "infeasible"
        if self.x is not None and self.upper - self.lower <= self.wanted():
            return "optimal"
        return None if self.remaining() else "time_limit"

    def progress(self) -> Progress:
        if self.lower > self.upper + self.wanted():
            raise CopocutError(f"SCIP's bound {self.lower} passes a feasible value; use `copocut solve`")
        # Points are feasible to a tolerance only, so the incumbent can be a hair below the bound.
        lower, upper = min(self.lower, self.upper), self.upper
        gap = math.inf if self.x is None else (upper - lower) / self.scale()
        bounds = (lower, upper) if self.problem.sign > 0 else (-upper, -lower)
        return Progress(*bounds, gap, self.rounds, self.elapsed())

    def _checked(self, results: Mapping[str, R]) -> Mapping[str, R]:
        for name, result in results.items():
            if result.status == "error":
                raise CopocutError(f"the service failed on block `{name}`: {result.error}")
            if result.reason:
                self.reasons[name] = result.reason
        return results
