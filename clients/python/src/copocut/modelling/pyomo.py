"""Reads the active part of a Pyomo model. Fixed variables become constants, as they do for a solver."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from ..errors import ModelError
from ..expression import Json
from . import parts

# Any other active component, such as an SOS or a disjunction, would restrict the model unseen.
UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix}
HARMLESS = {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction}


def is_model(item: Any) -> bool:
    return isinstance(item, BlockData)


def name_of(item: Any) -> str | None:
    return item.name if isinstance(item, VarData) else None


def variables(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Var, active=True))


def model_json(model: Any) -> Json:
    if not model.is_constructed():
        raise ModelError("the Pyomo model is abstract: call `create_instance` first")
    for ctype in model.collect_ctypes(active=True) - UNDERSTOOD - HARMLESS:
        for component in model.component_data_objects(ctype, active=True):
            raise parts.unsupported(f"`{component.name}` is a {ctype.__name__}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(f"the Pyomo model has {len(objectives)} active objectives; keep one")

    # A sub-block's rows may use variables that are declared outside it.
    known = {id(v): v for v in variables(model)}

    def expression(owner: Any, body: Any) -> Json:
        terms = generate_standard_repn(body, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise parts.unsupported(f"`{owner.name}` is not quadratic")
        known.update((id(v), v) for group in (terms.linear_vars, *terms.quadratic_vars) for v in group)
        linear = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        quadratic = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        return parts.expression(
            terms.constant, ((v.name, c) for v, c in linear), ((a.name, b.name, c) for (a, b), c in quadratic)
        )

    constraints = model.component_data_objects(pyo.Constraint, active=True)
    rows = [parts.row(row.name, expression(row, row.body), row.lb, row.ub) for row in constraints]
    objective = expression(objectives[0], objectives[0].expr) if objectives else {}
    maximises = any(not goal.is_minimizing() for goal in objectives)
    return parts.model(maximises, [_variable(v) for v in known.values()], objective, rows)


def _variable(variable: Any) -> Json:
    if variable.fixed:
        if variable.value is None:
            raise ModelError(f"`{variable.name}` is fixed, but has no value")
        return parts.variable(variable.name, variable.value, variable.value, "continuous")
    if not variable.is_integer() and not variable.is_continuous():
        raise ModelError(f"the domain of `{variable.name}` is not an interval of reals or of integers")
    type = "binary" if variable.is_binary() else "integer" if variable.is_integer() else "continuous"
    return parts.variable(variable.name, variable.lb, variable.ub, type)
