"""Dual decomposition: affine cuts that cost one global solve each, where `/cuts` needs many.

For slopes π with Σ weight·π = −c, the linear first-stage cost, Σ weight·min(φ − πᵀx) bounds the rest of
the problem, and `/certify` gives each minimum with its cut. The first slopes share c out equally, which
is the wait-and-see bound. Later ones maximise that bound over the points seen so far, with each minimum
smoothed, less a penalty on how the change spreads the costs of the block's best points.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..expression import Expression
from .problem import TwoStage
from .relaxation import Relaxation
from .search import Search

Array = NDArray[np.float64]
NEWTON_STEPS, IDLE_STEPS = 30, 4
# A minimum is smoothed, and a block solved, to this share of the gain that was last promised.
ACCURACY, LOOSEST = 0.05, 0.01


def _cost_shares(problem: TwoStage) -> dict[str, Expression]:
    own, costs = {b["name"]: set(b["first_stage"]) for b in problem.blocks}, problem.objective.linear
    weights = {v: sum(b["weight"] for b in problem.blocks if v in own[b["name"]]) for v in costs}
    slopes = {v: -cost / weights[v] for v, cost in costs.items() if weights[v] > 0}
    return {name: Expression(linear={v: s for v, s in slopes.items() if v in own[name]}) for name in own}


class Pricing:
    """Row b of an array is block b, and a column is a bounded variable in units of its range."""

    def __init__(self, search: Search, master: Relaxation) -> None:
        self._search, self._master, problem = search, master, search.problem
        sides = {v["name"]: (v["lower"], v["upper"]) for v in problem.master["variables"]}
        self._units = {v: b - a for v, (a, b) in sides.items() if None not in (a, b) and a < b}
        self._has = np.array([[v in b["first_stage"] for v in self._units] for b in problem.blocks], float)
        self._weights = np.array([block["weight"] for block in problem.blocks])
        self._centre, self._step, self._promised = _cost_shares(problem), math.nan, math.inf
        self._best = self._price(self._centre)

    def run(self, seconds: float) -> None:
        """Takes steps until some in a row promise and gain next to nothing, or the time is up."""
        search = self._search
        if not (self._has.size and self._weights.any() and all(search.seen.values())):
            return
        end, idle = search.elapsed() + seconds, 0
        if math.isnan(self._step):
            self._step = self._promised = min(search.upper - search.lower, search.scale())
        while search.elapsed() < end and search.status() is None and idle < IDLE_STEPS:
            slopes, promised = self._propose()
            self._promised = min(max(promised - self._best, search.wanted() / 4), search.scale())
            reached = self._price(slopes)
            share = (reached - self._best) / self._promised
            self._step *= 3 if share > 0.5 else 0.5 if share < -1 else 1
            idle = 0 if self._promised > search.wanted() / 4 or share > 0.1 else idle + 1
            if reached > self._best:
                self._centre, self._best = slopes, reached

    def _price(self, slopes: dict[str, Expression]) -> float:
        """Adds each block's cut to the master, and returns the bound that they give together."""
        search, bound = self._search, 0.0
        tolerance = min(max(ACCURACY * self._promised / search.scale(), search.tolerance), LOOSEST)
        for name, result in search.certify(slopes, tolerance).items():
            if result.cut is not None:
                self._master.add_cut(name, result.cut)
            bound += -math.inf if result.cut is None else search.weights[name] * result.cut.constant
        return bound

    def _propose(self) -> tuple[dict[str, Expression], float]:
        """Newton's method on the change of slopes. Returns the slopes, and the bound that they promise."""
        points, costs, metrics = zip(*map(self._known, range(len(self._has))), strict=True)
        weights, has, heat = self._weights, self._has, ACCURACY * self._promised / self._weights.sum()

        def expand(change: Array) -> tuple[float, Array, Array]:
            """The smoothed bound less the penalty, and each block's gradient and inverse curvature."""
            parts = []
            for x, cost, metric, d in zip(points, costs, metrics, change, strict=True):
                reduced = cost - x @ d
                shares = np.exp((reduced.min() - reduced) / heat)
                value = reduced.min() - heat * np.log(shares.sum()) - d @ metric @ d / 2
                mean = (shares := shares / shares.sum()) @ x
                curvature = (x - mean).T * shares @ (x - mean) / heat + metric
                parts.append((value, -mean - metric @ d, np.linalg.inv(curvature)))
            values, gradients, inverses = map(np.array, zip(*parts, strict=True))
            return weights @ values, gradients, inverses * has[:, :, None] * has[:, None, :]

        change, length = np.zeros_like(has), 1.0
        value, gradients, inverses = expand(change)
        for _ in range(NEWTON_STEPS):
            # The multiplier of Σ weight·change = 0 is the x that the blocks agree on.
            pull = np.einsum("b,bij,bj->i", weights, inverses, gradients)
            x = np.linalg.lstsq(np.einsum("b,bij->ij", weights, inverses), -pull, rcond=None)[0]
            trial = change + length * np.einsum("bij,bj->bi", inverses, gradients + x)
            if (expanded := expand(trial))[0] > value:
                change, (value, gradients, inverses), length = trial, expanded, min(3 * length, 1)
            else:
                length /= 4
        slopes = {}
        for (name, centre), row in zip(self._centre.items(), change, strict=True):
            shifts = {v: float(d) / unit for (v, unit), d in zip(self._units.items(), row, strict=True) if d}
            moved = {v: centre.linear.get(v, 0) + shift for v, shift in shifts.items()}
            slopes[name] = Expression(linear={**centre.linear, **moved})
        least = [(cost - x @ d).min() for x, cost, d in zip(points, costs, change, strict=True)]
        return slopes, float(weights @ least)

    def _known(self, b: int) -> tuple[Array, Array, Array]:
        """A block's points, their costs less the centre's slopes, and the matrix of its penalty."""
        block = self._search.problem.blocks[b]
        cost, seen = Expression.from_json(block["model"]["objective"]), self._search.seen[block["name"]]
        x = np.array([[p.get(v, 0) / unit for v, unit in self._units.items()] for p in seen]) * self._has[b]
        costs = np.array([cost(p) - self._centre[block["name"]](p) for p in seen])
        size = len(self._units)
        best = x[costs.argsort()[: 3 * size + 10]]
        spread = (best - best.mean(axis=0)).T @ (best - best.mean(axis=0))
        # Few points show few directions, so at first all directions are held alike.
        ridge = max((size / (size + len(best))) ** 8, 1e-4)
        return x, costs, (spread * size / max(spread.trace(), 1e-12) + ridge * np.eye(size)) / self._step
