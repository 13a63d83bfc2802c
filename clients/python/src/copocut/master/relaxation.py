"""The master problem: min f(x) + Σ weight·θ, with each θ above its block's cuts."""

import math
from dataclasses import replace

from ..errors import ModelError
from ..expression import Expression, Json
from .problem import Sides, TwoStage, overlap
from .scip import Program
from .units import terms

# A master that falls for ever is solved in a box, which grows by this factor up to this many units.
REACH_GROWTH, FURTHEST = 10.0, 1e8


class Relaxation:
    """`confined` says that the last solve fell for ever, so that its point is only the best within reach."""

    def __init__(self, problem: TwoStage) -> None:
        self._program = program = Program(problem.master, problem.units)
        self._units, self._unit = problem.units, problem.cost_unit
        self._theta = {b["name"]: self._unit * program.model.addVar(lb=None) for b in problem.blocks}
        self._cuts: dict[str, list[Expression]] = {name: [] for name in self._theta}
        self.holds_within: dict[str, Sides] = {}
        self._reach, self.confined = REACH_GROWTH, False
        recourse = sum(b["weight"] * self._theta[b["name"]] for b in problem.blocks)
        self._objective = program.minimise(problem.objective(program.x) + recourse)

    def add_cut(self, block: str | None, cut: Expression) -> None:
        """A feasibility cut has no block. Beyond `holds_within` a cut errs by rounding, as SCIP does."""
        for name, sides in (cut.holds_within or {}).items():
            self.holds_within[name] = overlap(sides, self.holds_within.get(name, sides))
        body = cut(self._program.x)
        if block is None:
            self._program.restrict(body, None, 0, self.size(cut))
        else:
            self._program.restrict(body - self._theta[block], None, 0, self._unit)
            self._cuts[block].append(replace(cut, holds_within=None))

    def size(self, cut: Expression) -> float:
        return max(map(abs, terms(vars(cut), self._units)), default=1.0)

    def theta(self, x: Json) -> dict[str, float]:
        """What the cuts so far prove of each φ(x)."""
        return {name: max((cut(x) for cut in cuts), default=-math.inf) for name, cuts in self._cuts.items()}

    def reach_further(self, x: Json) -> None:
        self._reach *= REACH_GROWTH
        if self._reach > FURTHEST:
            name = max(x, key=lambda name: abs(x[name]) / self._units[name])
            raise ModelError(f"the problem is unbounded along `{name}`: give it bounds")

    def solve(self, slack: float, seconds: float) -> tuple[float, Json | None]:
        """A lower bound, and a point within `slack` of it if there is time to find one."""
        bound, x = self._program.solve(seconds, slack)
        # SCIP can call a point optimal that is only as far as its numbers go.
        far = x is not None and any(abs(x[v]) > FURTHEST * self._units[v] for v in x)
        self.confined = far or bound == -math.inf
        return self._solve_within_reach(seconds) if self.confined else (bound, x)

    def _solve_within_reach(self, seconds: float) -> tuple[float, Json | None]:
        """Any feasible point shows where the box must be. A block with no cut yet counts as zero."""
        program, units = self._program, self._units
        program.model.setObjective(0.0)
        bound, start = program.solve(seconds)
        program.model.setObjective(self._objective)
        if start is None:
            return bound if bound == math.inf else -math.inf, None
        self._reach = reach = max([self._reach, *(2 * abs(start[v]) / units[v] for v in start)])
        rows = [program.restrict(self._theta[name], 0, 0) for name, cuts in self._cuts.items() if not cuts]
        rows += [program.restrict(x, -reach * units[v], reach * units[v]) for v, x in program.x.items()]
        _, x = program.solve(seconds)
        for row in rows:
            program.model.delCons(row)
        return -math.inf, x
