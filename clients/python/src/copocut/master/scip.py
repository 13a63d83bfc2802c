"""Models in the JSON form as SCIP models, scaled so that their numbers lie near 1."""

import contextlib
import math
from pathlib import Path
from typing import Any

import pyscipopt

from ..expression import Expression, Json
from .units import typical

# A master has few variables and dense rows, and is solved many times. Branching beats all of these.
SETTINGS = {"separating/aggregation/freq": -1, "separating/gomory/freq": -1, "presolving/maxrestarts": 0}
IPOPT_OPTIONS = Path(__file__).with_name("ipopt.opt")
TYPES = {"continuous": "C", "integer": "I", "binary": "B"}


class Program:
    """Minimises. `x` has the variables by name, in the user's units. `for_points` keeps all heuristics."""

    def __init__(self, stated: Json, units: dict[str, float], *, for_points: bool = False) -> None:
        self.model, self._stated, self._units, self._cost_unit = pyscipopt.Model(), stated, units, 1.0
        self.model.hideOutput()
        # The default of 1e-6 would be no finer than what the service forgives in a point.
        self.model.setParams({"numerics/feastol": 1e-7, "nlpi/ipopt/optfile": str(IPOPT_OPTIONS)})
        if not for_points:
            self.model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
            self.model.setParams(SETTINGS | {"nlp/disable": True, "limits/maxorigsol": 0})
        self.x = {variable["name"]: self.add(variable) for variable in stated["variables"]}
        for row in stated["constraints"]:
            self.restrict(Expression.from_json(row)(self.x), row["lower"], row["upper"])

    def add(self, variable: Json) -> Any:
        unit = self._units[variable["name"]]
        sides = (variable[side] and variable[side] / unit for side in ("lower", "upper"))
        return unit * self.model.addVar("", TYPES[variable["type"]], *sides)

    def restrict(self, body: Any, lower: float | None, upper: float | None, unit: float = 0) -> Any:
        """The row is divided by `unit`, by default its typical coefficient."""
        body = pyscipopt.Expr() + body
        unit = unit or typical(c for term, c in body.terms.items() if len(term))
        sides = (side * math.inf if s is None else s / unit for s, side in ((lower, -1), (upper, 1)))
        return self.model.addCons(pyscipopt.ExprCons(body * (1 / unit), *sides))

    def minimise(self, objective: Any) -> Any:
        """Returns the objective as SCIP has it."""
        objective = pyscipopt.Expr() + objective
        self._cost_unit = unit = typical(c for term, c in objective.terms.items() if len(term))
        if objective.degree() > 1:  # SCIP takes linear objectives only.
            cost = unit * self.model.addVar("cost", lb=None)
            self.restrict(objective - cost, None, 0, unit)
            objective = cost
        self.model.setObjective(objective := objective * (1 / unit))
        return objective

    def solve(self, seconds: float, slack: float = 0, cutoff: float = math.inf) -> tuple[float, Json | None]:
        """A bound, and a point within `slack` of it. After an error in SCIP's LP, the bound is NaN."""
        model, unit, status, bound = self.model, self._cost_unit, "error", math.nan
        model.setParams({"limits/time": min(max(seconds, 0.0), 1e9), "limits/absgap": slack / unit})
        model.setObjlimit(min(cutoff / unit, model.infinity()))
        with contextlib.suppress(Exception):  # PySCIPOpt has no class of its own.
            model.optimize()
            status, bound = model.getStatus(), model.getDualbound()
        x = self._point() if status != "error" and model.getNSols() else None
        model.freeTransform()
        if status == "userinterrupt":  # SCIP catches Ctrl-C.
            raise KeyboardInterrupt
        bound = {"infeasible": math.inf, "unbounded": -math.inf, "inforunbd": -math.inf}.get(status, bound)
        return bound * (math.inf if model.isHugeValue(abs(bound)) else unit), x

    def _point(self) -> Json | None:
        """The best solution, moved into its bounds and onto integers. None if it lies at SCIP's infinity."""
        solution, point = self.model.getBestSol(), {}
        for v in self._stated["variables"]:
            raw = self.model.getSolVal(solution, self.x[v["name"]])
            for side, inside in ("lower", max), ("upper", min):
                raw = raw if v[side] is None else inside(raw, v[side])
            point[v["name"]] = float(raw if v["type"] == "continuous" else round(raw))
        return None if any(self.model.isHugeValue(abs(point[v]) / self._units[v]) for v in point) else point
