"""Reads a gurobipy model. Nothing is solved, so any licence will do."""

from typing import Any

import gurobipy

from ..errors import ModelError
from ..expression import Json
from . import parts

TYPES = {"C": "continuous", "I": "integer", "B": "binary"}
REFUSED = {
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints",
    "NumPWLObjVars": "a piecewise-linear objective",
    "IsMultiObj": "multiple objectives",
    "NumScenarios": "multiple scenarios",
}


def is_model(item: Any) -> bool:
    return isinstance(item, gurobipy.Model)


def name_of(item: Any) -> str | None:
    return item.VarName if isinstance(item, gurobipy.Var) else None


def variables(model: Any) -> list[Any]:
    model.update()
    return list(model.getVars())


def model_json(model: Any) -> Json:
    columns = [_variable(variable) for variable in variables(model)]
    for attribute, feature in REFUSED.items():
        if model.getAttr(attribute):
            raise parts.unsupported(f"the model has {feature}")
    rows = [_row(row.ConstrName, model.getRow(row), row.Sense, row.RHS) for row in model.getConstrs()]
    rows += [_row(row.QCName, model.getQCRow(row), row.QCSense, row.QCRHS) for row in model.getQConstrs()]
    return parts.model(model.ModelSense < 0, columns, _expression(model.getObjective()), rows)


def _variable(variable: Any) -> Json:
    if variable.VType not in TYPES:
        raise ModelError(f"`{variable.VarName}` is semi-continuous: write an LP file and use `from_file`")
    return parts.variable(variable.VarName, variable.LB, variable.UB, TYPES[variable.VType])


def _row(name: str, body: Any, sense: str, side: float) -> Json:
    return parts.row(name, _expression(body), None if sense == "<" else side, None if sense == ">" else side)


def _expression(terms: Any) -> Json:
    products = []
    if isinstance(terms, gurobipy.QuadExpr):
        for k in range(terms.size()):
            products.append((terms.getVar1(k).VarName, terms.getVar2(k).VarName, terms.getCoeff(k)))
        terms = terms.getLinExpr()
    linear = ((terms.getVar(k).VarName, terms.getCoeff(k)) for k in range(terms.size()))
    return parts.expression(terms.getConstant(), linear, products)
