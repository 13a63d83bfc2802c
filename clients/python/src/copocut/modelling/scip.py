"""Reads the original problem of a PySCIPOpt model."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import pyscipopt

from ..errors import ModelError
from ..expression import Json
from .draft import Draft, expression, row, unsupported

TYPES = {"CONTINUOUS": "continuous", "IMPLINT": "continuous", "INTEGER": "integer", "BINARY": "binary"}
NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
# A nonlinear row in SCIP's own format: its name, its lower side if it has two, and its constant if any.
NONLINEAR_ROW = re.compile(rf"^ *\[nonlinear\] <.*?>: (?:{NUMBER} <= )?({NUMBER}(?=[-+ ]))?", re.MULTILINE)


def is_model(item: Any) -> bool:
    return isinstance(item, pyscipopt.Model)


def members(item: Any) -> list[Any] | None:
    if isinstance(item, pyscipopt.Variable):
        return [item]
    if isinstance(item, pyscipopt.Expr):
        raise ModelError(f"`first_stage` takes variables and names, not {item!r}")
    return None


def name_of(variable: Any, _scope: Any) -> str:
    return str(variable.name)


def variables(model: Any) -> list[Any]:
    return list(model.getVars(transformed=False))


def read(model: Any, draft: Draft) -> None:
    originals = variables(model)
    for v in originals:
        draft.variable(v.ptr(), v.name, v.getLbOriginal(), v.getUbOriginal(), TYPES[v.vtype()])
    constraints = model.getConss(transformed=False)
    constants = iter(_constants(model, sum(c.isNonlinear() for c in constraints)))
    for c in constraints:
        if c.isNonlinear():
            body = _quadratic(model, c, next(constants), draft)
        elif c.isLinearType():
            body = expression(0, zip(_names(model, c, draft), model.getConsVals(c), strict=True))
        else:
            if c.getConshdlrName() != "indicator":
                _general(model, c, draft)
            continue
        draft.rows.append(row(c.name, body, model.getLhs(c), model.getRhs(c)))
    _indicators(model, constraints, draft)
    draft.objective = expression(
        model.getObjoffset(), ((draft.names[v.ptr()], v.getObj()) for v in originals)
    )
    draft.maximises = model.getObjectiveSense() == "maximize"


def _general(model: Any, constraint: Any, draft: Draft) -> None:
    name, kind = constraint.name, constraint.getConshdlrName()
    if kind not in ("SOS1", "SOS2", "and", "or"):
        raise unsupported(f"`{name}` is of type {kind}")
    names = _names(model, constraint, draft)
    if kind in ("and", "or"):
        draft.general(kind, name, names[:-1], result=names[-1])
    else:
        draft.general(kind.lower(), name, names)


def _indicators(model: Any, constraints: list[Any], draft: Draft) -> None:
    """The row of each is in the model already, with a slack that the binary shuts."""
    indicators = [c for c in constraints if c.getConshdlrName() == "indicator"]
    others = (c for c in constraints if indicators and c.getConshdlrName() != "indicator")
    uses = Counter(v.ptr() for c in others for v in model.getConsVars(c))
    for c in indicators:
        slack, linear = model.getSlackVarIndicator(c), model.getLinearConsIndicator(c)
        name = draft.names[slack.ptr()]
        shut = row(c.name, expression(0, [(name, 1)]), None, 0)
        if uses[slack.ptr()] == 1 and not slack.getObj() and not slack.getLbOriginal():
            # The slack has no bound, but the rest of the row may give a big M.
            terms = zip(_names(model, linear, draft), model.getConsVals(linear), strict=True)
            body = expression(0, (term for term in terms if term[0] != name))
            shut = row(c.name, body, model.getLhs(linear), model.getRhs(linear))
        draft.general("indicator", c.name, _names(model, c, draft)[:1], when=True, constraint=shut)


def _names(model: Any, constraint: Any, draft: Draft) -> list[str]:
    """SCIP has 1 − b as a variable `b_neg` outside the model's list, and shows b by that name only."""
    listed = model.getConsVars(constraint)
    for v in listed:
        if v.ptr() in draft.names:
            continue
        plain = [b for b in variables(model) if f"{b.name}_neg" == v.name and b.vtype() == "BINARY"]
        if v.getStatus() != "NEGATED" or len(plain) != 1:
            raise ModelError(f"`{constraint.name}` has `{v.name}`, which is not one of the model's variables")
        draft.names[v.ptr()] = name = draft.auxiliary("not")
        draft.rows.append(row(v.name, expression(0, [(name, 1), (draft.names[plain[0].ptr()], 1)]), 1, 1))
    return [draft.names[v.ptr()] for v in listed]


def _quadratic(model: Any, constraint: Any, constant: float, draft: Draft) -> Json:
    if tuple(map(int, pyscipopt.__version__.split(".")[:2])) < (6, 3):
        raise ModelError(
            "quadratic rows need PySCIPOpt 6.3: upgrade, or write an LP file and use `from_file`"
        )
    if not model.checkQuadraticNonlinear(constraint):
        raise ModelError(f"`{constraint.name}` is not a sum of quadratic terms")
    products, squares, linear = model.getTermsQuadratic(constraint)
    products += [(v, v, c) for v, c, _ in squares]
    linear += [(v, c) for v, _, c in squares]
    return expression(
        constant,
        ((draft.names[v.ptr()], c) for v, c in linear),
        ((draft.names[a.ptr()], draft.names[b.ptr()], c) for a, b, c in products),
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
