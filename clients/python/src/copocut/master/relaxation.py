"""The master problem: min f(x) + Σ weight·θ, with each θ above its block's cuts."""

import math
from typing import Any

from ..errors import ModelError
from ..expression import Bounds, Expression
from .problem import TwoStage
from .scip import Program

# A master that falls for ever is solved in a box, which grows by this factor up to this size.
REACH_GROWTH, FURTHEST = 10.0, 1e10
# A cut with `holds_within` is dropped once x has come this share of the way to a limit.
PRESSING = 0.01


class Relaxation:
    """`confined` says that the last solve fell for ever, so that its point is only the best within reach."""

    def __init__(self, problem: TwoStage) -> None:
        self._program = program = Program(problem.variables, problem.rows)
        self._theta: dict[Any, Any] = {b["name"]: program.model.addVar(lb=None) for b in problem.blocks}
        self._cuts: list[tuple[str | None, Expression, Any]] = []
        self._reach, self.confined = REACH_GROWTH, False
        self._objective = program.minimise(
            problem.objective(program.x) + sum(b["weight"] * self._theta[b["name"]] for b in problem.blocks)
        )

    def add_cut(self, block: str | None, cut: Expression) -> None:
        """A feasibility cut has no block."""
        row = self._program.restrict(cut(self._program.x) - self._theta.get(block, 0), None, 0)
        self._cuts.append((block, cut, row))

    def theta(self, x: dict[str, float]) -> dict[str, float]:
        """What the cuts so far prove of each φ(x)."""
        theta = dict.fromkeys(self._theta, -math.inf)
        for block, cut, _ in self._cuts:
            if block is not None:
                theta[block] = max(theta[block], cut(x))
        return theta

    def holds_within(self) -> Bounds:
        """The box in which all the cuts hold, and with them the bound."""
        boxes = [cut.holds_within for _, cut, _ in self._cuts if cut.holds_within]

        def sides(name: str, side: int) -> list[float]:
            return [limit for box in boxes if (limit := box.get(name, (None, None))[side]) is not None]

        names = sorted(set().union(*boxes))
        return {v: (max(sides(v, 0), default=None), min(sides(v, 1), default=None)) for v in names}

    def reach_further(self, x: dict[str, float]) -> None:
        self._reach *= REACH_GROWTH
        if self._reach > FURTHEST:
            name = max(x, key=lambda name: abs(x[name]))
            raise ModelError(f"the problem is unbounded along `{name}`: give it bounds")

    def solve(self, slack: float, seconds: float) -> tuple[float, dict[str, float] | None]:
        """A lower bound, and a point within `slack` of it if there is time to find one."""
        self._program.model.setParam("limits/absgap", slack)
        status, bound, x = self._program.solve(seconds)
        self.confined = status in ("unbounded", "inforunbd")
        if self.confined:
            bound, x = self._solve_within_reach(seconds)
        far = {name: value / PRESSING for name, value in (x or {}).items()}
        for _, _, row in (pressed := [entry for entry in self._cuts if not entry[1].holds_at(far)]):
            self._program.model.delCons(row)
        self._cuts = [entry for entry in self._cuts if entry[1].holds_at(far)]
        return -math.inf if pressed else bound, x

    def _solve_within_reach(self, seconds: float) -> tuple[float, dict[str, float] | None]:
        """Any feasible point shows where the box must be. A block with no cut yet counts as zero."""
        program, model = self._program, self._program.model
        model.setObjective(0.0)
        _, bound, start = program.solve(seconds)
        model.setObjective(self._objective)
        if start is None:
            return bound if bound == math.inf else -math.inf, None
        self._reach = max([self._reach, *(2 * abs(value) for value in start.values())])
        idle = self._theta.keys() - {block for block, _, _ in self._cuts}
        rows = [program.restrict(self._theta[name], 0, 0) for name in idle]
        rows += [program.restrict(variable, -self._reach, self._reach) for variable in program.x.values()]
        _, _, x = program.solve(seconds)
        for row in rows:
            model.delCons(row)
        return -math.inf, x
