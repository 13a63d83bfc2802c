"""Reads the original problem of a PySCIPOpt model."""

import re
import tempfile
from pathlib import Path
from typing import Any

import pyscipopt

from ..errors import ModelError
from ..expression import Json
from . import parts

TYPES = {"CONTINUOUS": "continuous", "IMPLINT": "continuous", "INTEGER": "integer", "BINARY": "binary"}
NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
# A nonlinear row in SCIP's own format: its name, its lower side if it has two, and its constant if any.
NONLINEAR_ROW = re.compile(rf"^ *\[nonlinear\] <.*?>: (?:{NUMBER} <= )?({NUMBER}(?=[-+ ]))?", re.MULTILINE)


def is_model(item: Any) -> bool:
    return isinstance(item, pyscipopt.Model)


def name_of(item: Any) -> str | None:
    return item.name if isinstance(item, pyscipopt.Variable) else None


def variables(model: Any) -> list[Any]:
    return list(model.getVars(transformed=False))


def model_json(model: Any) -> Json:
    originals = variables(model)
    constraints = model.getConss(transformed=False)
    constants = iter(_constants(model, sum(row.isNonlinear() for row in constraints)))
    rows = []
    for row in constraints:
        body = _quadratic(model, row, next(constants)) if row.isNonlinear() else _linear(model, row)
        rows.append(parts.row(row.name, body, model.getLhs(row), model.getRhs(row)))
    columns = [
        parts.variable(v.name, v.getLbOriginal(), v.getUbOriginal(), TYPES[v.vtype()]) for v in originals
    ]
    objective = parts.expression(model.getObjoffset(), ((v.name, v.getObj()) for v in originals))
    return parts.model(model.getObjectiveSense() == "maximize", columns, objective, rows)


def _linear(model: Any, row: Any) -> Json:
    if not row.isLinearType():
        raise parts.unsupported(f"`{row.name}` is of type {row.getConshdlrName()}")
    terms = list(zip(model.getConsVars(row), model.getConsVals(row), strict=True))
    if any(variable.getStatus() == "NEGATED" for variable, _ in terms):
        raise ModelError(f"`{row.name}` has a negated variable: write it as 1 - x")
    return parts.expression(0, ((variable.name, c) for variable, c in terms))


def _quadratic(model: Any, row: Any, constant: float) -> Json:
    if tuple(map(int, pyscipopt.__version__.split(".")[:2])) < (6, 3):
        raise ModelError(
            "quadratic rows need PySCIPOpt 6.3: upgrade, or write an LP file and use `from_file`"
        )
    if not model.checkQuadraticNonlinear(row):
        raise parts.unsupported(f"`{row.name}` is not a sum of quadratic terms")
    products, squares, linear = model.getTermsQuadratic(row)
    return parts.expression(
        constant,
        [(v.name, c) for v, c in linear] + [(v.name, c) for v, _, c in squares],
        [(a.name, b.name, c) for a, b, c in products] + [(v.name, v.name, c) for v, c, _ in squares],
    )


def _constants(model: Any, count: int) -> list[float]:
    """The constant of each nonlinear row, which PySCIPOpt shows only in a written file."""
    if not count:
        return []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.cip")
        model.writeProblem(str(path), verbose=False)
        constants = [float(text or 0) for text in NONLINEAR_ROW.findall(path.read_text(encoding="utf-8"))]
    if len(constants) != count:
        raise ModelError("the nonlinear rows cannot be told apart: give them plain names")
    return constants
