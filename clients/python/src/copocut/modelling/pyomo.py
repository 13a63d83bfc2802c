"""Reads the active part of a Pyomo model.

Fixed variables become constants, as they do for a solver, except those of a block's first stage: fixing
them is how a subproblem is solved by hand, and a cut is about their other values. A model with no second
stage leaves nothing to solve by hand, so there a fixed variable is meant.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.dae import ContinuousSet
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from ..errors import ModelError
from ..expression import Json
from .draft import INFINITE, Draft, expression, row, unsupported

# Any active component of another type, such as a disjunction, would restrict the model unseen.
READ = {pyo.Block, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression}
HARMLESS = {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction}
HARMLESS |= {pyo.BooleanVar, Port}
TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_disjunction",
    "ContinuousSet": "dae.finite_difference",
    "DerivativeVar": "dae.finite_difference",
    "Disjunct": "gdp.hull",
    "Disjunction": "gdp.hull",
    "Integral": "dae.finite_difference",
    "LogicalConstraint": "core.logical_to_linear",
}
FUNCTIONS = {
    numeric_expr.AbsExpression: "abs",
    numeric_expr.MinExpression: "min",
    numeric_expr.MaxExpression: "max",
}


def is_model(item: Any) -> bool:
    return isinstance(item, BlockData)


def members(item: Any) -> list[Any] | None:
    if isinstance(item, IndexedComponent_slice):
        return [variable for part in item for variable in _variables_in(part)]
    # A Set may hold names.
    return _variables_in(item) if isinstance(item, ComponentBase) and item.ctype is not pyo.Set else None


def _variables_in(item: Any) -> list[Any]:
    if isinstance(item, VarData):
        return [item]
    if isinstance(item, pyo.Var):
        return list(item.values())
    kind = getattr(item, "ctype", type(item)).__name__
    raise ModelError(f"`first_stage` takes variables, but `{item}` is a {kind}; make it a Var")


def name_of(variable: Any, scope: Any) -> str:
    block = variable.parent_block()
    while block is not None and block is not scope:
        block = block.parent_block()
    return str(variable.getname(fully_qualified=True, relative_to=block))


def variables(model: Any) -> list[Any]:
    if not model.is_constructed():
        raise ModelError("the Pyomo model is abstract: call `create_instance` first")
    return list({id(v): v for v in model.component_data_objects(pyo.Var, active=True)}.values())


def read(model: Any, draft: Draft) -> None:
    declared = variables(model)
    _refuse_other_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(f"the Pyomo model has {len(objectives)} active objectives; keep one")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))

    # A sub-block's rows may use variables that are declared outside it.
    used = [v for owner in objectives + constraints for v in identify_variables(owner.expr)]
    used += [v for sos in sets for v in sos.get_variables()]
    unique = {id(v): v for v in declared + used}
    known = [(v, draft.aliases.get(key) or name_of(v, draft.scope)) for key, v in unique.items()]
    shared = [v for v, name in known if draft.is_first_stage(name)]
    unfix = draft.is_block and (len(shared) < len(known) if draft.unfix is None else draft.unfix)
    with _unfixed(shared if unfix else []):
        for variable, name in known:
            _variable(variable, name, draft)
            draft.pyomo_variables[draft.names[id(variable)]] = variable
        reader = _Expressions(draft)
        for constraint in constraints:
            for body, lower, upper in _comparisons(constraint):
                draft.rows.append(row(constraint.name, reader.read(constraint, body), lower, upper))
        for objective in objectives:
            draft.maximises = not objective.is_minimizing()
            draft.objective = reader.read(objective, objective.expr)
    for sos in sets:
        draft.sos(sos.name, sos.level, ((draft.names[id(v)], pyo.value(w)) for v, w in sos.get_items()))


def _refuse_other_components(model: Any) -> None:
    for ctype in sorted(model.collect_ctypes(active=True) - READ - HARMLESS, key=str):
        if ctype is pyo.Suffix:
            # With this suffix, solvers that read NL files find special ordered sets.
            found = (
                s for s in model.component_objects(ctype, active=True) if s.local_name == "sosno" and len(s)
            )
        elif ctype is ContinuousSet:
            found = (t for t in model.component_objects(ctype, active=True) if _awaits_discretisation(t))
        else:
            found = model.component_data_objects(ctype, active=True)
        for component in found:
            what = f"`{component.name}` is a {ctype.__name__}"
            if transformation := TRANSFORMATIONS.get(ctype.__name__):
                raise unsupported(what, f"so apply a transformation such as {transformation} first")
            raise unsupported(what)


def _awaits_discretisation(continuous: Any) -> bool:
    """Until then, a row that is meant for all times exists only at the ends."""
    return "scheme" not in continuous.get_discretization_info()


@contextmanager
def _unfixed(first_stage: list[Any]) -> Iterator[None]:
    fixed = [variable for variable in first_stage if variable.fixed]
    try:
        for variable in fixed:
            variable.fixed = False
        yield
    finally:
        for variable in fixed:
            variable.fixed = True


def _variable(variable: Any, name: str, draft: Draft) -> None:
    if variable.fixed:
        if variable.value is None:
            raise ModelError(f"`{variable.name}` is fixed, but has no value")
        draft.variable(id(variable), name, variable.value, variable.value, "continuous")
        return
    if not variable.is_integer() and not variable.is_continuous():
        raise ModelError(f"the domain of `{variable.name}` is not an interval of reals or of integers")
    type = "binary" if variable.is_binary() else "integer" if variable.is_integer() else "continuous"
    draft.variable(id(variable), name, variable.lb, variable.ub, type)


def _comparisons(constraint: Any) -> list[tuple[Any, float | None, float | None]]:
    """Each as (body, lower, upper). A side of a range may be a first-stage variable that was fixed."""
    if isinstance(constraint.expr, RangedExpression):
        lower, body, upper = constraint.expr.args
        if not all(side is None or pyo.is_fixed(side) for side in (lower, upper)):
            stated = [(lower, 0, None), (upper, None, 0)]
            return [(body - side, low, high) for side, low, high in stated if not _is_open(side)]
    return [(constraint.body, constraint.lb, constraint.ub)]


def _is_open(side: Any) -> bool:
    return side is None or (pyo.is_fixed(side) and abs(pyo.value(side)) >= INFINITE)


class _Expressions:
    """Reads quadratic expressions, in which each `abs`, `min` and `max` stands for a new variable."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        # The draft knows them by id, so they must stay alive.
        self.stand_ins: list[Any] = []

    def read(self, owner: Any, body: Any) -> Json:
        if pyo.polynomial_degree(body) is None:
            body = self._without_functions(owner, body)
        terms = generate_standard_repn(body, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise ModelError(f"`{owner.name}` is not quadratic; an algebraic model can go as an .nl file")
        names = self.draft.names
        linear = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        quadratic = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        return expression(
            terms.constant,
            ((names[id(v)], c) for v, c in linear),
            ((names[id(a)], names[id(b)], c) for (a, b), c in quadratic),
        )

    def _without_functions(self, owner: Any, node: Any) -> Any:
        if pyo.is_fixed(node) or not node.is_expression_type():
            return node
        if node.is_named_expression_type():
            return self._without_functions(owner, node.expr)
        if type(node) not in FUNCTIONS:
            parts = [self._without_functions(owner, part) for part in node.args]
            return (
                sum(parts)
                if isinstance(node, numeric_expr.SumExpression)
                else node.create_node_with_local_data(tuple(parts))
            )
        operands = [self._stand_in("operand") for _ in node.args]
        for (operand, _), part in zip(operands, node.args, strict=True):
            self.draft.rows.append(row(owner.name, self.read(owner, part - operand), 0, 0))
        result, name = self._stand_in(FUNCTIONS[type(node)])
        self.draft.general(FUNCTIONS[type(node)], owner.name, (name for _, name in operands), result=name)
        return result

    def _stand_in(self, role: str) -> tuple[Any, str]:
        variable = pyo.Var()
        variable.construct()
        self.stand_ins.append(variable)
        self.draft.names[id(variable)] = name = self.draft.auxiliary(role)
        return variable, name
