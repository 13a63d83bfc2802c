"""The master problem: min f(x) + Σ weight·θ, with each θ above its block's cuts."""

import math
from dataclasses import dataclass

from ..errors import ModelError
from ..expression import Cut
from .problem import TwoStage
from .scip import Program


@dataclass(frozen=True)
class Proposal:
    """`bound` is a lower bound on the whole problem. `x` is None if SCIP has no point."""

    bound: float
    x: dict[str, float] | None


class Relaxation:
    def __init__(self, problem: TwoStage, floors: dict[str, float]) -> None:
        self._program = program = Program(problem.variables, problem.rows)
        self._floors = floors
        self._cuts: dict[str, list[Cut]] = {name: [] for name in floors}
        self._theta = {name: program.model.addVar(f"theta[{name}]", lb=low) for name, low in floors.items()}
        objective = problem.objective(program.x)
        for block in problem.blocks:
            objective += block["weight"] * self._theta[block["name"]]
        program.minimise(objective)

    def add(self, block: str, cut: Cut) -> None:
        body = cut(self._program.x)
        if cut.type == "optimality":
            self._cuts[block].append(cut)
            body -= self._theta[block]
        self._program.restrict(body, None, 0)

    def theta(self, x: dict[str, float]) -> dict[str, float]:
        """What the cuts so far prove of each φ(x)."""
        return {
            name: max([self._floors[name], *(cut(x) for cut in cuts)]) for name, cuts in self._cuts.items()
        }

    def solve(self, slack: float, seconds: float) -> Proposal:
        """Solves to within `slack` of the optimum."""
        program, model = self._program, self._program.model
        model.setParam("limits/absgap", slack)
        try:
            status = program.run(seconds)
            if status in ("unbounded", "inforunbd"):
                raise ModelError("the master problem is unbounded: give its variables bounds")
            if status == "infeasible":
                return Proposal(math.inf, None)
            return Proposal(program.bound(), program.point())
        finally:
            model.freeTransform()
