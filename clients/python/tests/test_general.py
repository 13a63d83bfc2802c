"""Each tool's constraints beyond rows, against their definitions."""

import itertools
import math

import gurobipy as gp
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression
from pytest import approx

from copocut import Block

GRID = (-2, 0, 1, 3)


def assert_set(client, model, holds):
    with client.create_session([Block.from_model("a", model, ["x", "y", "z"])]) as session:
        for point in itertools.product(GRID, repeat=3):
            assert session.evaluate(point)["a"].status == ("optimal" if holds(*point) else "infeasible"), (
                point
            )


def are_binary(*values):
    return set(values) <= {0, 1}


def sos1(x, y, z):
    return [x, y, z].count(0) >= 2


def sos2(x, y, z):
    """In the order y, x, z."""
    return y * z == 0


def indicator(x, y, z):
    return z == 1 or (z == 0 and x + y >= 2)


def conjunction(x, y, z):
    return are_binary(x, y) and z == x * y


def disjunction(x, y, z):
    return are_binary(x, y) and z == max(x, y)


@pytest.mark.parametrize(
    ("state", "holds"),
    [
        (lambda m, x, y, z: m.addSOS(1, [x, y, z]), sos1),
        (lambda m, x, y, z: m.addSOS(2, [x, y, z], [2, 1, 3]), sos2),
        (lambda m, x, y, z: m.addGenConstrIndicator(z, 0, x + y + 1 >= 3), indicator),
        (lambda m, x, y, z: m.addGenConstrAnd(z, [x, y]), conjunction),
        (lambda m, x, y, z: m.addGenConstrOr(z, [x, y]), disjunction),
        (lambda m, x, y, z: m.addGenConstrMax(z, [x, y], 0), lambda x, y, z: z == max(x, y, 0)),
        (lambda m, x, y, z: m.addGenConstrMin(z, [x, y]), lambda x, y, z: z == min(x, y)),
        (lambda m, x, y, z: m.addGenConstrAbs(z, x), lambda x, y, z: z == abs(x)),
        (lambda m, x, y, z: m.addGenConstrNorm(z, [x, y], 1), lambda x, y, z: z == abs(x) + abs(y)),
        (
            lambda m, x, y, z: m.addGenConstrNorm(z, [x, y], math.inf),
            lambda x, y, z: z == max(abs(x), abs(y)),
        ),
        (
            lambda m, x, y, z: m.addGenConstrPWL(x, z, [0, 1, 2], [1, 0, 1.5]),
            lambda x, y, z: z == max(1 - x, 1.5 * x - 1.5),
        ),
        (lambda m, x, y, z: (x.setAttr("VType", "S"), x.setAttr("LB", 2)), lambda x, y, z: x in (0, 3)),
    ],
)
def test_gurobi(client, state, holds):
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    state(model, *(model.addVar(-2, 3, name=name) for name in "xyz"))
    assert_set(client, model, holds)


def test_a_piecewise_objective_of_gurobi(client):
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = model.addVar(ub=5, name="x")
    model.setPWLObj(x, [0, 1, 3], [0, 4, 5])
    with client.create_session([Block.from_model("a", model, [x])]) as session:
        assert [session.evaluate([at])["a"].value for at in (0.5, 2, 5)] == approx([2, 4.5, 6])


@pytest.mark.parametrize(
    ("types", "state", "holds"),
    [
        ("CCC", lambda m, x, y, z: m.addConsSOS1([x, y, z]), sos1),
        ("CCC", lambda m, x, y, z: m.addConsSOS2([x, y, z], [2, 1, 3]), sos2),
        ("CCB", lambda m, x, y, z: m.addConsIndicator(x + y >= 2, z, activeone=False), indicator),
        ("BBB", lambda m, x, y, z: m.addConsAnd([x, y], z), conjunction),
        ("BBB", lambda m, x, y, z: m.addConsOr([x, y], z), disjunction),
    ],
)
def test_scip(client, types, state, holds):
    model = pyscipopt.Model()
    bounds = {"C": (-2, 3), "B": (0, 1)}
    state(model, *(model.addVar(name, type, *bounds[type]) for name, type in zip("xyz", types, strict=True)))
    assert_set(client, model, holds)


@pytest.mark.parametrize(
    ("state", "holds"),
    [
        (lambda x, y, z: pyo.SOSConstraint(rule=lambda m: [x, y, z], sos=1), sos1),
        (lambda x, y, z: pyo.SOSConstraint(rule=lambda m: ([x, y, z], [2, 1, 3]), sos=2), sos2),
        (
            lambda x, y, z: pyo.Constraint(expr=z + 1 == 2 * abs(x - 1) - y),
            lambda x, y, z: z + 1 == 2 * abs(x - 1) - y,
        ),
        (
            lambda x, y, z: pyo.Constraint(expr=z == MaxExpression((abs(x), y, 1))),
            lambda x, y, z: z == max(abs(x), y, 1),
        ),
        (
            lambda x, y, z: pyo.Piecewise(z, x, pw_pts=[-2, 0, 3], f_rule=[0, 1, -2], pw_constr_type="EQ"),
            lambda x, y, z: z == min(1 + x / 2, 1 - x),
        ),
    ],
)
def test_pyomo(client, state, holds):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(bounds=(-2, 3)) for _ in range(3))
    model.general = state(model.x, model.y, model.z)
    assert_set(client, model, holds)
