"""A primal heuristic: choose one known second-stage point for each block, and the best x for them.

Where φ jumps, as it does at a capacity that just admits an integer decision, the master's points near
the optimum all lie on the wrong side. The points that the cuts rest on lie exactly at the jump.

With binaries λ that choose among the points yᵏ, each second-stage monomial m(y) becomes Σ λₖ·m(yᵏ).
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..expression import Expression, Json
from .problem import TwoStage
from .scip import Program, quicksum
from .search import Search, Values

# The heuristic gets this share of the time, and at least so many seconds when it runs.
TIME_SHARE, LEAST_SECONDS = 0.2, 1.0
# Each block offers this many of its latest points, and the incumbent's.
LATEST_POINTS = 8


class Recombination:
    def __init__(self, search: Search) -> None:
        self._search, self._spent = search, 0.0
        self._soloists = itertools.cycle(search.problem.one_block_versions())

    def run(self) -> None:
        """Evaluates the best x for the points of all blocks, and that for one block alone."""
        search = self._search
        start = search.elapsed()
        allowed = TIME_SHARE * start - self._spent
        if allowed < 0 or search.status():
            return
        points = {name: list(seen)[-LATEST_POINTS:] for name, seen in search.seen.items()}
        for name, point in search.points.items():
            points[name].append(point)
        alone = [(problem, math.inf) for problem in itertools.islice(self._soloists, 1)]
        for problem, cutoff in [(search.problem, search.upper), *alone]:
            if search.status() is None:
                seconds = min(max(allowed, LEAST_SECONDS), search.seconds())
                x = _best_x(problem, points, cutoff, search.wanted() / 5, seconds)
                if x is not None and x != search.x:
                    search.evaluate(x)
        self._spent += search.elapsed() - start


def _best_x(
    problem: TwoStage, points: Mapping[str, list[Values]], cutoff: float, slack: float, seconds: float
) -> Values | None:
    """An x at which the points promise less than `cutoff`, if one is found in time."""
    if not all(points.get(block["name"]) for block in problem.blocks):
        return None
    program = Program(problem.variables, problem.rows)
    costs = [_add_block(program, block, points[block["name"]]) for block in problem.blocks]
    program.minimise(problem.objective(program.x) + quicksum(costs))
    program.model.setObjlimit(min(cutoff, program.model.infinity()))
    program.model.setParams({"limits/absgap": slack, "limits/stallnodes": 200})
    program.run(seconds)
    return program.point()


def _add_block(program: Program, block: Json, points: Iterable[Values]) -> Any:
    """Adds the choice and the rows that hold x, and returns the block's weighted cost."""
    x = {name: program.x[name] for name in block["first_stage"]}
    distinct = {tuple((name, v) for name, v in point.items() if name not in x) for point in points}
    choices = [(program.model.addVar(vtype="B"), dict(y)) for y in sorted(distinct)]
    program.restrict(quicksum(chosen for chosen, _ in choices), 1, 1)

    def monomial(*names: str) -> Any:
        second = [name for name in names if name not in x]
        term = quicksum(math.prod(y[n] for n in second) * chosen for chosen, y in choices) if second else 1.0
        return math.prod((x[name] for name in names if name in x), start=term)

    def substituted(terms: Expression) -> Any:
        linear = quicksum(c * monomial(name) for name, c in terms.linear.items())
        return terms.constant + linear + quicksum(c * monomial(a, b) for a, b, c in terms.quadratic)

    for row in block["model"]["constraints"]:
        body = Expression.from_json(row)
        if not body.names().isdisjoint(x):
            program.restrict(substituted(body), row["lower"], row["upper"])
    return block["weight"] * substituted(Expression.from_json(block["model"]["objective"]))
