"""Reads a gurobipy model. Nothing is solved, so any licence will do."""

import importlib.util
from itertools import islice
from typing import Any

import gurobipy
from gurobipy import GRB

from ..errors import ModelError
from ..expression import Json
from .draft import INFINITE, Draft, expression, row, unsupported

TYPES = {"C": "continuous", "I": "integer", "B": "binary", "S": "continuous", "N": "integer"}
NORMS = {1: "norm1", 2: "norm2", GRB.INFINITY: "norm_inf"}
# Gurobi counts each kind of content in an attribute `Num…` or `Is…`. These are read, or restrict nothing.
# Any other that is not zero, in this version or a later one, is content that would be lost.
ACCOUNTED_FOR = {
    *("NumVars", "NumIntVars", "NumBinVars", "NumPWLObjVars", "NumConstrs", "NumQConstrs", "NumSOS"),
    *("NumGenConstrs", "NumNZs", "NumQNZs", "NumQCNZs", "NumObj", "NumObjPasses", "NumStart", "NumTagged"),
    *("IsMIP", "IsQP", "IsQCP", "IsConvex", "IsNLP"),
}
FEATURES = {
    "IsMultiObj": "multiple objectives",
    "NumScenarios": "multiple scenarios",
}


def is_model(item: Any) -> bool:
    return isinstance(item, gurobipy.Model)


def members(item: Any) -> list[Any] | None:
    return [item] if isinstance(item, gurobipy.Var) else None


def name_of(variable: Any, _scope: Any) -> str:
    return str(variable.VarName)


def variables(model: Any) -> list[Any]:
    model.update()
    return list(model.getVars())


def read(model: Any, draft: Draft) -> None:
    _variables(model, draft)
    for constraint in model.getGenConstrs():
        _general(model, constraint, draft)
    _refuse_the_rest(model)

    for k, sos in enumerate(model.getSOSs()):
        level, listed, weights = model.getSOS(sos)
        draft.sos(f"s{k}", level, zip((draft.names[v.index] for v in listed), weights, strict=True))
    draft.rows += _linear_rows(model, draft)
    draft.rows += [_row(c.QCName, model.getQCRow(c), c.QCSense, c.QCRHS, draft) for c in model.getQConstrs()]
    draft.maximises, draft.objective = model.ModelSense < 0, _expression(model.getObjective(), draft)


def _variables(model: Any, draft: Draft) -> None:
    listed = variables(model)
    names, lower, upper, types = (model.getAttr(key) for key in ("VarName", "LB", "UB", "VType"))
    for type in set(types) - TYPES.keys():
        raise unsupported(f"`{names[types.index(type)]}` is of the type {type}")
    # Gurobi calls a variable with no name by its position, which means another variable in another model.
    for k in [k for k, name in enumerate(names) if name[:1] == "C" and name == f"C{k}"]:
        if draft.is_first_stage(names[k]):
            raise ModelError(
                f"the first-stage variable `{names[k]}` has gurobipy's automatic name, which follows its "
                "position: give it a name, the same in every model"
            )
        if not draft.is_block:
            names[k] = f"master.{names[k]}"
    draft.variables(
        [
            {
                "name": name,
                "type": TYPES[type],
                "lower": low if low > -INFINITE else None,
                "upper": high if high < INFINITE else None,
            }
            for name, low, high, type in zip(names, lower, upper, types, strict=True)
        ]
    )
    for name in [draft.names[k] for k, type in enumerate(types) if type in "SN"]:
        draft.general("semicontinuous", name, [name])
    for v in listed if model.NumPWLObjVars else ():
        if points := model.getPWLObj(v):
            draft.general("piecewise_cost", draft.names[v.index], [draft.names[v.index]], points=points)


def _linear_rows(model: Any, draft: Draft) -> list[Json]:
    """In bulk, which is several times faster, if SciPy is there for `getA`."""
    listed = model.getConstrs()
    if not (model.NumNZs and importlib.util.find_spec("scipy")):
        return [_row(c.ConstrName, model.getRow(c), c.Sense, c.RHS, draft) for c in listed]
    matrix = model.getA()
    terms = zip(map(draft.names.__getitem__, matrix.indices.tolist()), matrix.data.tolist(), strict=True)
    lengths = (matrix.indptr[1:] - matrix.indptr[:-1]).tolist()
    columns = (model.getAttr(key) for key in ("ConstrName", "Sense", "RHS"))
    return [
        {
            "name": name or None,
            "linear": dict(islice(terms, length)),
            "lower": side if sense != "<" and side > -INFINITE else None,
            "upper": side if sense != ">" and side < INFINITE else None,
        }
        for length, name, sense, side in zip(lengths, *columns, strict=True)
    ]


def _refuse_the_rest(model: Any) -> None:
    for constraint in getattr(model, "getNLConstrs", list)():
        raise unsupported(
            f"`{constraint.NLCName}` is a nonlinear constraint", "and only quadratic ones are read"
        )
    if not isinstance(model.getObjective(), gurobipy.LinExpr | gurobipy.QuadExpr):
        raise unsupported("the objective is nonlinear", "and only a quadratic one is read")
    for attribute in dir(GRB.Attr):
        if (
            attribute.startswith(("Num", "Is"))
            and attribute not in ACCOUNTED_FOR
            and model.getAttr(attribute)
        ):
            feature = FEATURES.get(attribute, "content that this client does not know")
            raise ModelError(f"the model has {feature} (`{attribute}`), which cannot be passed on")


def _general(model: Any, constraint: Any, draft: Draft) -> None:
    name, kind = constraint.GenConstrName, constraint.GenConstrType

    def define(type: str, result: Any, operands: list[Any], **fields: Any) -> None:
        listed = (draft.names[v.index] for v in operands)
        draft.general(type, name, listed, result=draft.names[result.index], **fields)

    if kind in (GRB.GENCONSTR_MAX, GRB.GENCONSTR_MIN):
        type, sign = ("max", 1) if kind == GRB.GENCONSTR_MAX else ("min", -1)
        result, operands, constant = (model.getGenConstrMax if sign > 0 else model.getGenConstrMin)(
            constraint
        )
        define(type, result, operands, constant=constant if sign * constant > -INFINITE else None)
    elif kind == GRB.GENCONSTR_ABS:
        result, operand = model.getGenConstrAbs(constraint)
        define("abs", result, [operand])
    elif kind == GRB.GENCONSTR_AND:
        define("and", *model.getGenConstrAnd(constraint))
    elif kind == GRB.GENCONSTR_OR:
        define("or", *model.getGenConstrOr(constraint))
    elif kind == GRB.GENCONSTR_NORM:
        result, operands, order = model.getGenConstrNorm(constraint)
        if (order := GRB.INFINITY if order >= INFINITE else order) not in NORMS:
            raise unsupported(f"`{name}` is a norm of order {order:g}")
        define(NORMS[order], result, operands)
    elif kind == GRB.GENCONSTR_PWL:
        operand, result, xs, ys = model.getGenConstrPWL(constraint)
        define("piecewise", result, [operand], points=list(zip(xs, ys, strict=True)))
    elif kind == GRB.GENCONSTR_INDICATOR:
        switch, value, *stated = model.getGenConstrIndicator(constraint)
        implied = _row(name, stated[0], stated[1], stated[2], draft)
        draft.general("indicator", name, [draft.names[switch.index]], when=bool(value), constraint=implied)
    else:
        raise unsupported(f"`{name}` is a nonlinear general constraint")


def _row(name: str, body: Any, sense: str, side: float, draft: Draft) -> Json:
    return row(name, _expression(body, draft), None if sense == "<" else side, None if sense == ">" else side)


def _expression(terms: Any, draft: Draft) -> Json:
    names, products = draft.names, []
    if isinstance(terms, gurobipy.QuadExpr):
        for k in range(terms.size()):
            products.append((names[terms.getVar1(k).index], names[terms.getVar2(k).index], terms.getCoeff(k)))
        terms = terms.getLinExpr()
    linear = ((names[terms.getVar(k).index], terms.getCoeff(k)) for k in range(terms.size()))
    return expression(terms.getConstant(), linear, products)
