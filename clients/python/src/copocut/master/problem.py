"""The two-stage problem, min f(x) + Σ weight·φ(x), in the form that gives the strongest cuts.

A cut must hold on all of its block's domain. So each block is given what the master knows of its
first-stage variables: their types, bounds and rows. That changes φ only at points that the master rules out.
"""

import math
from dataclasses import dataclass

from ..client import Session
from ..errors import ModelError
from ..expression import Expression, Json
from .scip import Program
from .units import terms, typical, units_of

Sides = tuple[float | None, float | None]
SIDES = ("lower", 1), ("upper", -1)
# This share covers SCIP's tolerances, in a bound that it derives and in a point that it finds.
MARGIN = 1e-6
SECONDS_FOR_A_BOUND = 1.0


@dataclass(frozen=True)
class TwoStage:
    """Everything minimises here. `sign` is −1 if the problem as stated maximises."""

    sign: int
    master: Json
    objective: Expression
    blocks: list[Json]
    units: dict[str, float]
    cost_unit: float

    def admits(self, x: Json) -> bool:
        """Whether the master's rows hold at a point of SCIP's, each to a share of its largest term."""
        for row in self.master["constraints"]:
            body, room = Expression.from_json(row)(x), MARGIN * max([1, *map(abs, terms(row, x))])
            if any(row[side] is not None and sign * (row[side] - body) > room for side, sign in SIDES):
                return False
        return True


def read(session: Session) -> TwoStage:
    summary = session.summary()
    if not summary["blocks"] and not summary.get("master"):
        raise ModelError("the instance has neither a block nor a master")
    if summary.get("risk"):
        raise ModelError("this master takes no `risk`: use `copocut solve`")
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
    master["variables"] = list(variables.values())
    models = [master, *(block["model"] for block in blocks)]
    units = units_of(models)
    variables |= {name: _bounded(variables[name], master, units) for name in summary["first_stage"]}
    rows = [(Expression.from_json(row).names(), row) for row in master["constraints"]]

    def informed(block: Json) -> Json:
        model, own = block["model"], set(block["first_stage"])
        for variable in (v for v in model["variables"] if v["name"] in own):
            variable |= _meet(variable, variables[variable["name"]])
        model["constraints"] += [row | {"name": None} for used, row in rows if used <= own]
        model |= {"sense": "min", "objective": (sign * Expression.from_json(model["objective"])).to_json()}
        return {key: block[key] for key in ("name", "first_stage", "weight", "model")} | {"unfix": False}

    master["variables"], objective = (
        list(variables.values()),
        sign * Expression.from_json(master["objective"]),
    )
    cost_unit = typical(term for model in models for term in terms(model["objective"], units))
    return TwoStage(sign, master, objective, [*map(informed, blocks)], units, cost_unit)


def overlap(a: Sides, b: Sides) -> Sides:
    lower, upper = ([bound for bound in pair if bound is not None] for pair in zip(a, b, strict=True))
    return max(lower, default=None), min(upper, default=None)


def _meet(a: Json, b: Json) -> Json:
    """The variable that has the restrictions of both."""
    lower, upper = overlap((a["lower"], a["upper"]), (b["lower"], b["upper"]))
    type = "continuous" if a["type"] == b["type"] == "continuous" else "integer"
    return {"name": a["name"], "lower": lower, "upper": upper, "type": type}


def _bounded(variable: Json, master: Json, units: dict[str, float]) -> Json:
    """The variable with each missing bound taken from the master's rows, if they imply one."""
    for side, direction in SIDES:
        if variable[side] is None and master["constraints"]:
            program = Program(master, units)
            program.minimise(direction * program.x[variable["name"]])
            if math.isfinite(bound := program.solve(SECONDS_FOR_A_BOUND)[0]):
                variable = variable | {side: direction * (bound - MARGIN * abs(bound))}
    return variable
