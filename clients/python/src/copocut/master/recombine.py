"""A primal heuristic: SCIP searches the whole problem, with each block's integers as at a known point.

Where φ jumps, as it does at a capacity that just admits an integer decision, the master's points near the
optimum all lie on the wrong side. Where recourse is incomplete, they lie just outside some block's domain.
"""

from collections.abc import Iterable
from typing import Any

from pyscipopt import quicksum

from ..expression import Expression, Json
from .scip import Program
from .search import Search, Values

# The heuristic gets this share of the time, and at least so many seconds when it runs.
TIME_SHARE, LEAST_SECONDS = 0.2, 1.0
# Each block offers this many of its latest points, and the incumbent's.
LATEST_POINTS = 8


class Recombination:
    def __init__(self, search: Search) -> None:
        self._search, self._spent = search, 0.0

    def run(self) -> None:
        """Evaluates an x that promises less than the incumbent, if one is found in time."""
        search, problem = self._search, self._search.problem
        start = search.elapsed()
        allowed = TIME_SHARE * start - self._spent
        if allowed < 0 or search.status() or not all(search.seen.values()):
            return
        points = {name: list(seen)[-LATEST_POINTS:] for name, seen in search.seen.items()}
        for name, point in search.points.items():
            points[name].append(point)
        program = Program(problem.master, problem.units, for_points=True)
        cost = quicksum(_add_block(program, block, points[block["name"]]) for block in problem.blocks)
        program.minimise(problem.objective(program.x) + cost)
        seconds = min(max(allowed, LEAST_SECONDS), search.seconds())
        _, x = program.solve(seconds, search.wanted() / 5, cutoff=search.upper)
        if x is not None and x != search.x:
            search.evaluate(x)
        self._spent += search.elapsed() - start


def _add_block(program: Program, block: Json, points: Iterable[Values]) -> Any:
    """Adds the second stage, with binaries that choose among the points, and returns its weighted cost."""
    model, z = block["model"], {name: program.x[name] for name in block["first_stage"]}
    own = [v for v in model["variables"] if v["name"] not in z]
    integers = [v["name"] for v in own if v["type"] != "continuous"]
    patterns = sorted({tuple(round(point[name]) for name in integers) for point in points})
    chosen = {pattern: program.model.addVar(vtype="B") for pattern in patterns}
    program.restrict(quicksum(chosen.values()), 1, 1)
    z |= {v["name"]: program.add(v) for v in own if v["type"] == "continuous"}
    z |= {name: quicksum(y[k] * c for y, c in chosen.items() if y[k]) for k, name in enumerate(integers)}
    for row in model["constraints"]:
        program.restrict(Expression.from_json(row)(z), row["lower"], row["upper"])
    return block["weight"] * Expression.from_json(model["objective"])(z)
