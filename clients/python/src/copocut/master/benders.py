"""Benders decomposition to a proven gap.

The master proposes x and proves the lower bound. `/evaluate` at x gives the upper bound, and `/cuts`
cuts x off. Cuts are affine while those gain enough, since they keep the master easy. Quadratic ones
then close the gap that convexification leaves.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from ..client import Session
from ..errors import CopocutError
from ..expression import Expression
from ..results import Result
from .problem import TwoStage, read
from .recombine import recombine
from .relaxation import Relaxation

Status = Literal["optimal", "infeasible", "time_limit", "stalled", "interrupted"]
Kind = Literal["affine", "quadratic"]
R = TypeVar("R", bound=Result)

# The master is solved to this share of the gap that is left, or that is wanted.
MASTER_SHARE = 0.2
# Cuts that close less than this share of the gap at x have stalled.
LEAST_GAIN = {"affine": 0.1, "quadratic": 0.001}
# The primal heuristic gets this share of the time.
HEURISTIC_SHARE = 0.2
# A call's first time limit. It doubles whenever a round gains nothing for lack of time.
FIRST_CALL_SECONDS = 10.0
LONGEST_CALL_SECONDS = 3600.0
# A feasibility cut that is no deeper than this does not move the master.
SHALLOWEST_CUT = 1e-7


@dataclass(frozen=True)
class Progress:
    """The optimum lies between the bounds. `gap` is their distance over max(1, |best value|)."""

    lower_bound: float
    upper_bound: float
    gap: float
    rounds: int
    seconds: float


@dataclass(frozen=True)
class Solution(Progress):
    """`x` is the best first-stage point, and `points` has each block's variables there."""

    status: Status
    x: dict[str, float] | None
    points: dict[str, dict[str, float]]


def solve(
    session: Session,
    *,
    gap: float = 1e-3,
    time_limit: float = math.inf,
    report: Callable[[Progress], None] = lambda _: None,
) -> Solution:
    """Optimises master objective + Σ weight·φ(x), calling `report` after each round.

    The work is done in a tightened copy of the session, which is deleted at the end. At the time limit
    and on Ctrl-C, the best bounds so far are returned.
    """
    if not 0 < gap < 1 or not time_limit >= 0:
        raise ValueError("`gap` must lie between 0 and 1, and `time_limit` must not be negative")
    start = time.monotonic()
    problem = read(session)
    with session.client.load_instance({"blocks": problem.blocks}) as copy:
        search = Search(problem, copy, gap, start, start + time_limit)
        try:
            status = search.run(report)
        except KeyboardInterrupt:
            status = "interrupted"
    return Solution(**vars(search.progress()), status=status, x=search.x, points=search.points)


class Search:
    def __init__(self, problem: TwoStage, session: Session, gap: float, start: float, end: float) -> None:
        self.problem, self.session, self.gap, self.start, self.end = problem, session, gap, start, end
        self.lower, self.upper, self.rounds = -math.inf, math.inf, 0
        self.x: dict[str, float] | None = None
        self.points: dict[str, dict[str, float]] = {}
        self.call_seconds = FIRST_CALL_SECONDS
        self.tolerance = gap / 20
        self.recent: dict[str, list[Mapping[str, float]]] = {name: [] for name in session.weights}
        self.heuristic_seconds = 0.0

    def run(self, report: Callable[[Progress], None]) -> Status:
        floors = self.floors()
        if floors is None:
            return "infeasible" if self.lower == math.inf else "time_limit"
        master = Relaxation(self.problem, floors)
        kind: Kind = "affine"
        while True:
            proposal = master.solve(self.slack(), self.end - time.monotonic())
            self.lower = max(self.lower, proposal.bound)
            x = proposal.x
            value = math.inf if x is None or self.is_over() else self.evaluate(x)
            self.rounds += 1
            report(self.progress())
            if x is None or self.is_over():
                return self.outcome()
            theta = master.theta(x)
            missing = min(value, self.upper) - self.total(x, theta)
            gain, hurried = self.cut(master, x, theta, kind)
            self.improve_incumbent()
            if missing <= self.gap * self.scale() / 2 or gain > LEAST_GAIN[kind] * min(missing, self.scale()):
                continue
            if hurried:
                self.call_seconds = min(2 * self.call_seconds, LONGEST_CALL_SECONDS)
            elif kind == "affine":
                kind = "quadratic"
            elif self.tolerance > 1e-8:
                self.tolerance /= 10
            else:
                return "stalled"

    def floors(self) -> dict[str, float] | None:
        """A lower bound on each φ, without which the first master would be unbounded."""
        floors: dict[str, float] = {}
        while missing := {name: Expression() for name in self.session.weights if name not in floors}:
            found = checked(self.session.certify(missing, tolerance=0.01, time_limit=self.seconds()))
            for name, result in found.items():
                if result.status == "empty":
                    self.lower = math.inf
                elif result.margin is not None:
                    floors[name] = result.margin
                elif result.status != "time_limit":
                    raise CopocutError(f"no bound on the objective of block `{name}` can be proven")
            if self.is_over():
                return None
        return floors

    def evaluate(self, x: dict[str, float]) -> float:
        """The objective at x, which becomes the incumbent if it is the best so far."""
        found = checked(self.session.evaluate(x, tolerance=self.tolerance, time_limit=self.seconds()))
        values = {name: result.value for name, result in found.items() if result.value is not None}
        value = self.total(x, values) if len(values) == len(found) else math.inf
        for name, result in found.items():
            self.recent[name] += [result.point] if result.point else []
        if value < self.upper:
            self.upper, self.x = value, x
            self.points = {name: result.point or {} for name, result in found.items()}
        return value

    def cut(
        self, master: Relaxation, x: dict[str, float], theta: dict[str, float], kind: Kind
    ) -> tuple[float, bool]:
        """Adds the cuts at x. Returns how far they lift the objective there, and whether time was short."""
        found = self.session.cuts(
            x, kind=kind, theta=theta, tolerance=self.tolerance, time_limit=self.seconds()
        )
        gain = 0.0
        for name, result in checked(found).items():
            self.recent[name] += [point.values for point in result.support]
            for cut in result.cuts:
                if cut.type == "feasibility":
                    gain += math.inf if cut.value > SHALLOWEST_CUT else 0
                elif cut.value > theta[name]:
                    gain += self.session.weights[name] * (cut.value - theta[name])
                else:
                    continue
                master.add(name, cut)
        return gain, any(result.status == "time_limit" for result in found.values())

    def improve_incumbent(self) -> None:
        """Recombines the incumbent's second-stage points with those of the last round."""
        points = self.recent
        self.recent = {name: [self.points[name]] if self.points else [] for name in points}
        start = time.monotonic()
        allowed = HEURISTIC_SHARE * (start - self.start) - self.heuristic_seconds
        if allowed < 0 or self.is_over():
            return
        seconds = min(max(allowed, 1.0), self.end - start)
        x = recombine(self.problem, points, self.upper, MASTER_SHARE * self.gap * self.scale(), seconds)
        if x is not None:
            self.evaluate(x)
        self.heuristic_seconds += time.monotonic() - start

    def total(self, x: dict[str, float], values: dict[str, float]) -> float:
        costs = (weight * values[name] for name, weight in self.session.weights.items())
        return math.fsum([self.problem.objective(x), *costs])

    def scale(self) -> float:
        return max(1.0, next((abs(bound) for bound in (self.upper, self.lower) if math.isfinite(bound)), 0.0))

    def slack(self) -> float:
        left = self.upper - self.lower
        return MASTER_SHARE * (left if math.isfinite(left) else self.gap * self.scale())

    def seconds(self) -> float:
        return max(0.0, min(self.call_seconds, self.end - time.monotonic()))

    def is_over(self) -> bool:
        return self.outcome() != "time_limit" or time.monotonic() >= self.end

    def outcome(self) -> Status:
        if self.x is None:
            return "infeasible" if self.lower == math.inf else "time_limit"
        return "optimal" if self.upper - self.lower <= self.gap * self.scale() else "time_limit"

    def progress(self) -> Progress:
        # Points are feasible to a tolerance only, so the incumbent can be a hair below the bound.
        lower, upper = min(self.lower, self.upper), self.upper
        gap = math.inf if self.x is None else (upper - lower) / self.scale()
        bounds = (lower, upper) if self.problem.sign > 0 else (-upper, -lower)
        return Progress(*bounds, gap, self.rounds, time.monotonic() - self.start)


def checked(results: Mapping[str, R]) -> Mapping[str, R]:
    for name, result in results.items():
        if result.status == "error":
            raise CopocutError(f"the service failed on block `{name}`: {result.error}")
    return results
