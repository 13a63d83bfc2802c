"""Dual decomposition: affine cuts that cost one global solve each, where `/cuts` needs many.

For slopes π with Σ weight·π = −c, the linear first-stage cost, Σ weight·min(φ − πᵀx) bounds the rest of
the problem, and `/certify` gives each minimum with its cut. The first slopes share c out equally, which
is the wait-and-see bound. Later ones maximise that bound over the points seen so far, within a box
around the best slopes (the box-step method).
"""

import math
from collections import defaultdict
from typing import Any

from ..expression import Expression
from .relaxation import Relaxation
from .scip import Program, quicksum
from .search import Search

# The first box lets a slope change a block's cost by this share of the gap, over its variable's range.
FIRST_STEP = 0.1
GROWTH, SHRINKAGE = 1.5, 0.8
# A block is solved to this share of the gap that is left, but to 1% at least.
ACCURACY, LOOSEST = 0.02, 0.01


class Pricing:
    def __init__(self, search: Search, master: Relaxation) -> None:
        self._search, self._master = search, master
        self._centre = search.problem.cost_shares()
        self._best = self._price(self._centre)
        self._step = math.nan

    def run(self, seconds: float) -> None:
        """Takes steps until they promise too little, or the time is up."""
        search = self._search
        end = search.elapsed() + seconds
        if math.isnan(self._step):
            self._step = FIRST_STEP * min(search.upper - search.lower, search.scale())
        while search.elapsed() < end and search.status() is None:
            slopes, promised = self._propose()
            if promised - self._best <= search.wanted() / 2:
                return
            reached = self._price(slopes)
            share = (reached - self._best) / (promised - self._best)
            self._step *= GROWTH if share > 0.5 else SHRINKAGE if share < -1 else 1
            if reached > self._best:
                self._centre, self._best = slopes, reached

    def _price(self, slopes: dict[str, Expression]) -> float:
        """Adds each block's cut to the master, and returns the bound that they give together."""
        search, bound = self._search, 0.0
        left = (search.upper - search.lower) / search.scale()
        for name, result in search.certify(
            slopes, min(max(ACCURACY * left, search.tolerance), LOOSEST)
        ).items():
            if result.cut is None:
                bound = -math.inf
            else:
                self._master.add_cut(name, result.cut)
                bound += search.weights[name] * result.cut.constant
        return bound

    def _propose(self) -> tuple[dict[str, Expression], float]:
        """The slopes in the box that the points seen so far rate best, and the bound that they promise."""
        search, lp = self._search, Program([], [])
        sides = {v["name"]: (v["lower"], v["upper"]) for v in search.problem.variables}
        reach = {v: self._step / (b - a) for v, (a, b) in sides.items() if None not in (a, b) and a < b}
        slopes: dict[str, dict[str, Any]] = {}
        shifts, floors = defaultdict(list), []
        for block in search.problem.blocks:
            name, cost = block["name"], Expression.from_json(block["model"]["objective"])
            if not search.seen[name] or not search.remaining():
                return self._centre, -math.inf
            slopes[name] = {}
            for v in block["first_stage"]:
                shift = lp.model.addVar(lb=-reach.get(v, 0), ub=reach.get(v, 0))
                slopes[name][v] = self._centre[name].linear.get(v, 0) + shift
                shifts[v].append(block["weight"] * shift)
            floor = lp.model.addVar(lb=None)
            floors.append(block["weight"] * floor)
            for point in search.seen[name]:
                lp.restrict(
                    floor + quicksum(point[v] * w for v, w in slopes[name].items()), None, cost(point)
                )
        for terms in shifts.values():
            lp.restrict(quicksum(terms), 0, 0)
        lp.minimise(-quicksum(floors))
        if lp.run(search.seconds()) != "optimal":
            return self._centre, -math.inf
        chosen = {name: {v: lp.model.getVal(w) for v, w in own.items()} for name, own in slopes.items()}
        return {name: Expression(linear=own) for name, own in chosen.items()}, -lp.bound()
