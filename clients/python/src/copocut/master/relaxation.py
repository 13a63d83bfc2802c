"""The master problem: min f(x) + Σ weight·θ, with each θ above its block's cuts."""

import math

from ..errors import ModelError
from ..expression import Expression
from .problem import TwoStage
from .scip import Program


class Relaxation:
    def __init__(self, problem: TwoStage, floors: dict[str, float]) -> None:
        self._program = program = Program(problem.variables, problem.rows)
        self._floors = floors
        self._cuts: dict[str, list[Expression]] = {name: [] for name in floors}
        self._theta = {name: program.model.addVar(f"theta[{name}]", lb=low) for name, low in floors.items()}
        objective = problem.objective(program.x)
        for block in problem.blocks:
            objective += block["weight"] * self._theta[block["name"]]
        program.minimise(objective)

    def add_optimality_cut(self, block: str, cut: Expression) -> None:
        self._cuts[block].append(cut)
        self._program.restrict(cut(self._program.x) - self._theta[block], None, 0)

    def add_feasibility_cut(self, cut: Expression) -> None:
        self._program.restrict(cut(self._program.x), None, 0)

    def theta(self, x: dict[str, float]) -> dict[str, float]:
        """What the cuts so far prove of each φ(x)."""
        return {
            name: max([self._floors[name], *(cut(x) for cut in cuts)]) for name, cuts in self._cuts.items()
        }

    def solve(self, slack: float, seconds: float) -> tuple[float, dict[str, float] | None]:
        """A lower bound, and a point within `slack` of it if there is time to find one."""
        program, model = self._program, self._program.model
        model.setParam("limits/absgap", slack)
        try:
            status = program.run(seconds)
            if status in ("unbounded", "inforunbd"):
                raise ModelError("the master problem is unbounded: give its variables bounds")
            if status == "infeasible":
                return math.inf, None
            return program.bound(), program.point()
        finally:
            model.freeTransform()
