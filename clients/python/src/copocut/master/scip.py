"""Models in the JSON form as SCIP models."""

import math
from pathlib import Path
from typing import Any

import pyscipopt

from ..expression import Expression, Json

quicksum = pyscipopt.quicksum

SETTINGS = {
    # A master has few variables and dense rows, and is solved many times. Branching beats all of these.
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "presolving/maxrestarts": 0,
    "nlp/disable": True,
}
TYPES = {"continuous": "C", "integer": "I", "binary": "B"}


class Program:
    """Minimises over variables and rows in the JSON form. `x` has the variables by name.

    A program `for_points` keeps all of SCIP's heuristics.
    """

    def __init__(self, variables: list[Json], rows: list[Json], *, for_points: bool = False) -> None:
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        # The default of 1e-6 would be no finer than what the service forgives in a point.
        self.model.setParam("numerics/feastol", 1e-7)
        self.model.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("ipopt.opt")))
        if not for_points:
            self.model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
            self.model.setParams(SETTINGS)
        self.x = {variable["name"]: self.add(variable) for variable in variables}
        for row in rows:
            self.restrict(Expression.from_json(row)(self.x), row["lower"], row["upper"])

    def add(self, variable: Json) -> Any:
        return self.model.addVar("", TYPES[variable["type"]], variable["lower"], variable["upper"])

    def restrict(self, body: Any, lower: float | None, upper: float | None) -> Any:
        if lower is None and upper is None:
            return None
        body = pyscipopt.Expr() + body
        return self.model.addCons(pyscipopt.ExprCons(body, lhs=lower, rhs=upper))

    def minimise(self, objective: Any) -> Any:
        """Returns the objective as SCIP has it."""
        objective = pyscipopt.Expr() + objective
        if objective.degree() > 1:  # SCIP takes linear objectives only.
            cost = self.model.addVar("cost", lb=None)
            self.restrict(objective - cost, None, 0)
            objective = cost
        self.model.setObjective(objective)
        return objective

    def run(self, seconds: float) -> str:
        """Returns SCIP's status. Ctrl-C, which SCIP catches, is raised again."""
        self.model.setParam("limits/time", min(max(seconds, 0.0), 1e9))
        self.model.optimize()
        status: str = self.model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        return status

    def solve(self, seconds: float) -> tuple[str, float, dict[str, float] | None]:
        """The status, the bound and the best point. The model can be changed again afterwards."""
        try:
            status = self.run(seconds)
            return status, math.inf if status == "infeasible" else self.bound(), self.point()
        finally:
            self.model.freeTransform()

    def bound(self) -> float:
        bound: float = self.model.getDualbound()
        return math.copysign(math.inf, bound) if self.model.isInfinity(abs(bound)) else bound

    def point(self) -> dict[str, float] | None:
        """The best solution's variables, moved into their bounds and onto integers."""
        if not self.model.getNSols():
            return None
        solution = self.model.getBestSol()

        def value(variable: Any) -> float:
            raw = self.model.getSolVal(solution, variable)
            inside = min(max(raw, variable.getLbOriginal()), variable.getUbOriginal())
            return float(inside if variable.vtype() == "CONTINUOUS" else round(raw))

        return {name: value(variable) for name, variable in self.x.items()}
