"""Branch-and-Benders-cut: SCIP's tree is the master, and a constraint handler gets its cuts from copocut.

python examples/callback/scip_handler.py examples/callback/depots.json
"""

import sys
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, ExprCons, Model

from copocut import Client, Expression, Session, variables_of

# Ten times SCIP's own, so that a cut that has been added is never found violated again.
TOLERANCE = 1e-5


class Recourse(Conshdlr):
    """The constraint that each θ is at least its block's φ(x)."""

    def __init__(self, session: Session, x: dict[str, Any], theta: dict[str, Any]) -> None:
        self.session, self.x, self.theta = session, x, theta

    def violated_cuts(self, solution: Any, relax: bool = False) -> list[Any]:
        x, theta = (
            {k: self.model.getSolVal(solution, v) for k, v in d.items()} for d in (self.x, self.theta)
        )
        results = self.session.cuts(x, theta=theta, depth=0, relax=relax, support=False)
        rows = []
        for name, result in results.items():
            if result.status in ("time_limit", "stalled", "error") and not relax:
                raise RuntimeError(f"block {name} is undecided: {result.reason or result.status}")
            for cut in result.cuts:
                side, value = (self.theta[name], theta[name]) if cut.type == "optimality" else (0, 0)
                if cut.value - value > TOLERANCE * max(1, abs(value)):
                    rows.append(cut(self.x) <= side)
        return rows

    def add(self, rows: list[Any], otherwise: Any) -> dict[str, Any]:
        for row in rows:
            self.model.addCons(row)
        return {"result": SCIP_RESULT.CONSADDED if rows else otherwise}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        """A fractional point gets the classical Benders cut, for one LP."""
        return self.add(self.violated_cuts(None, relax=True), SCIP_RESULT.DIDNOTFIND)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        """A binary point gets the cheapest cut that is violated, and is accepted if there is none."""
        return self.add(self.violated_cuts(None), SCIP_RESULT.FEASIBLE)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE if self.violated_cuts(solution) else SCIP_RESULT.FEASIBLE}

    def conslock(self, _constraint: Any, kind: Any, up: int, down: int) -> None:
        for variable in *self.x.values(), *self.theta.values():
            self.model.addVarLocksType(variable, kind, up + down, up + down)


with Client() as client, client.load_instance(sys.argv[1]) as session:
    stated, master = session.summary()["master"], Model()
    if stated["sense"] != "min" or any(variable["type"] != "binary" for variable in stated["variables"]):
        sys.exit("this master minimises over binaries, where affine cuts are exact")
    for variable in stated["variables"]:
        master.addVar(variable["name"], "B", variable["lower"], variable["upper"])
    x = variables_of(master)
    for row in stated["constraints"]:
        master.addCons(ExprCons(Expression.from_json(row)(x), row["lower"], row["upper"]))
    floors = session.certify(dict.fromkeys(session.weights, Expression()), relax=True)
    theta = {name: master.addVar(lb=floor.margin) for name, floor in floors.items()}
    recourse = sum(weight * theta[name] for name, weight in session.weights.items())
    master.setObjective(Expression.from_json(stated["objective"])(x) + recourse)

    # Negative priorities run the handler after SCIP's test of integrality.
    handler = Recourse(session, x, theta)
    master.includeConshdlr(handler, "recourse", "", enfopriority=-1, chckpriority=-9_000_000, sepafreq=0)
    master.addPyCons(master.createCons(handler, "recourse"))
    # SCIP sees only part of the problem, so it must not find symmetry in it.
    master.setParam("misc/usesymmetry", 0)
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.hideOutput()
    master.optimize()
    print(
        f"{master.getStatus()} {master.getObjVal():.2f}:",
        *(k for k, v in x.items() if master.getVal(v) > 0.5),
    )
