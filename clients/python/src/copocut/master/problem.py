"""The two-stage problem, min f(x) + Σ weight·φ(x), in the form that gives the strongest cuts.

A cut must hold on all of its block's domain. So each block is given what the master knows of its
first-stage variables: their types, bounds and rows. That changes φ only at points that the master rules out.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from ..client import Session
from ..errors import ModelError
from ..expression import Expression, Json
from .scip import Program

# A bound that SCIP derives is widened by this share, to cover its tolerances.
BOUND_MARGIN = 1e-6
SECONDS_FOR_A_BOUND = 1.0


@dataclass(frozen=True)
class TwoStage:
    """Everything minimises here. `sign` is −1 if the problem as stated maximises."""

    sign: int
    variables: list[Json]
    rows: list[Json]
    objective: Expression
    blocks: list[Json]

    def cost_shares(self) -> dict[str, Expression]:
        """A slope for each block, such that the weighted slopes cancel the linear first-stage cost."""
        weights: defaultdict[str, float] = defaultdict(float)
        for block in self.blocks:
            for name in block["first_stage"]:
                weights[name] += block["weight"]
        costs = self.objective.linear
        slopes = {name: -cost / weights[name] for name, cost in costs.items() if weights[name] > 0}
        return {
            block["name"]: Expression(linear={v: slopes[v] for v in block["first_stage"] if v in slopes})
            for block in self.blocks
        }


def read(session: Session) -> TwoStage:
    summary = session.summary()
    if not summary["blocks"] and not summary.get("master"):
        raise ModelError("the instance has neither a block nor a master")
    blocks = [session.block(block["name"]) for block in summary["blocks"]]
    sense = (summary.get("master") or summary["blocks"][0])["sense"]
    master = summary.get("master") or {"variables": [], "objective": {}, "constraints": []}
    for block in blocks:
        if block["model"]["sense"] != sense:
            raise ModelError(f"block `{block['name']}` does not have the problem's sense, `{sense}`")
    sign = 1 if sense == "min" else -1

    variables = {variable["name"]: variable for variable in master["variables"]}
    for stated in summary["variables"]:
        variables[stated["name"]] = _meet(variables.get(stated["name"], stated), stated)
    for name in summary["first_stage"]:
        variables[name] = _bounded(name, variables, master["constraints"])
    rows = [(Expression.from_json(row).names(), row) for row in master["constraints"]]

    def informed(block: Json) -> Json:
        model, own = block["model"], set(block["first_stage"])
        model = {
            "variables": [
                _meet(v, variables[v["name"]]) if v["name"] in own else v for v in model["variables"]
            ],
            "objective": _scaled(model["objective"], sign).to_json(),
            "constraints": model["constraints"] + [row | {"name": None} for used, row in rows if used <= own],
        }
        return {key: block[key] for key in ("name", "first_stage", "weight")} | {"model": model}

    objective = _scaled(master["objective"], sign)
    return TwoStage(
        sign, list(variables.values()), master["constraints"], objective, [*map(informed, blocks)]
    )


def _meet(a: Json, b: Json) -> Json:
    """The variable that has the restrictions of both."""
    lower = max((v["lower"] for v in (a, b) if v["lower"] is not None), default=None)
    upper = min((v["upper"] for v in (a, b) if v["upper"] is not None), default=None)
    type = min(a["type"], b["type"], key=["binary", "integer", "continuous"].index)
    return {"name": a["name"], "lower": lower, "upper": upper, "type": type}


def _bounded(name: str, variables: dict[str, Json], rows: list[Json]) -> Json:
    """The variable with each missing bound taken from the master's rows, if they imply one."""
    variable = dict(variables[name])
    for side, direction in (("lower", 1), ("upper", -1)):
        if variable[side] is None and rows:
            program = Program(list(variables.values()), rows)
            program.minimise(direction * program.x[name])
            program.run(SECONDS_FOR_A_BOUND)
            if math.isfinite(bound := program.bound()):
                variable[side] = direction * (bound - BOUND_MARGIN * abs(bound))
    return variable


def _scaled(data: Json, factor: float) -> Expression:
    terms = Expression.from_json(data)
    linear = {name: factor * c for name, c in terms.linear.items()}
    return Expression(
        factor * terms.constant, linear, tuple((a, b, factor * c) for a, b, c in terms.quadratic)
    )
