"""A primal heuristic: choose one known second-stage point for each block, and the best x for them.

Where φ jumps, as it does at a capacity that just admits an integer decision, the master's points near
the optimum all lie on the wrong side. The points that the cuts rest on lie exactly at the jump.

With binaries λ that choose among the points yᵏ, each second-stage monomial m(y) becomes Σ λₖ·m(yᵏ).
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..expression import Expression, Json
from .problem import TwoStage
from .scip import Program, quicksum

Values = Mapping[str, float]


def recombine(
    problem: TwoStage, points: Mapping[str, list[Values]], cutoff: float, slack: float, seconds: float
) -> dict[str, float] | None:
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
