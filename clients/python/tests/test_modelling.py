"""One model in each tool: max 3 + x₀·y − y² + 2·on − x₁ with y ≤ x₁ + on, x₀ + on ≤ 2.5, 1 ≤ y + x₀·y ≤ 6."""

import itertools

import gurobipy as gp
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunction
from pytest import approx

from copocut import Block, Cut, ModelError, variables_of
from copocut.modelling import read_master
from copocut.modelling.draft import expression
from support import value


def phi(x0, x1):
    """The objective is concave in y, so its peak is clamped to y's range."""
    values = []
    for on in (0, 1):
        low, high = 1 / (1 + x0), min(x1 + on, 6 / (1 + x0), 4)
        if x0 + on <= 2.5 and low <= high:
            y = min(max(x0 / 2, low), high)
            values.append(3 + x0 * y - y * y + 2 * on - x1)
    return max(values, default=None)


def in_pyomo():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 2))
    m.y, m.on, m.fixed = pyo.Var(bounds=(0, 4)), pyo.Var(domain=pyo.Binary), pyo.Var()
    m.fixed.fix(2)
    m.base = pyo.Param(initialize=3, mutable=True)
    m.profit = pyo.Objective(expr=m.base + (m.x[0] - m.y) * m.y + m.fixed * m.on - m.x[1], sense=pyo.maximize)
    m.part = pyo.Block()
    m.part.supply = pyo.Constraint(expr=m.y <= m.x[1] + m.on)
    m.room = pyo.Constraint(expr=m.x[0] + m.on <= 2.5)
    m.mix = pyo.Constraint(expr=(2, 1 + m.y + m.x[0] * m.y, 7))
    m.off = pyo.Constraint(expr=pyo.exp(m.y) <= 0)
    m.off.deactivate()
    return m, m.x


def in_scip():
    m = pyscipopt.Model()
    m.hideOutput()
    x = {k: m.addVar(f"x[{k}]", ub=2) for k in range(2)}
    y, on, profit = m.addVar("y", ub=4), m.addVar("on", "B"), m.addVar("profit", lb=None)
    m.addCons(profit <= x[0] * y - y**2)
    m.addCons(y <= x[1] + on)
    room = m.addCons(x[0] + 0.5 * on <= 2.5)
    m.addConsCoeff(room, on, 0.5)
    m.addCons((y + x[0] * y <= 6) >= 1)
    m.setObjective(3 + profit + 2 * on - x[1], "maximize")
    return m, x


def in_gurobi():
    m = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x, y, on = m.addVars(2, ub=2, name="x"), m.addVar(ub=4, name="y"), m.addVar(vtype="B", name="on")
    m.addConstr(y <= x[1] + on)
    m.addRange(x[0] + on, -1, 2.5)
    m.addConstr(y + x[0] * y >= 1)
    m.addConstr(y + x[0] * y <= 6)
    m.setObjective(3 + x[0] * y - y * y + 2 * on - x[1], gp.GRB.MAXIMIZE)
    return m, x


TOOLS = [in_pyomo, in_scip, in_gurobi]
CUT = Cut(1.5, {"x[0]": -2}, (("x[0]", "x[1]", 3), ("x[1]", "x[1]", -1)), type="feasibility", value=0)


@pytest.mark.parametrize("build", TOOLS)
def test_a_model_keeps_its_meaning(client, build):
    model, x = build()
    with client.create_session([Block.from_model("a", model, x)]) as session:
        assert session.first_stage == ["x[0]", "x[1]"]
        for point in itertools.product([0, 0.7, 1.8], [0, 0.4, 2]):
            assert session.evaluate(point)["a"].value == approx(phi(*point), abs=1e-4), point


@pytest.mark.parametrize("build", TOOLS)
@pytest.mark.parametrize(("cut", "wanted"), [(CUT, -0.5), (Cut(1, type="feasibility", value=1), 1)])
def test_a_cut_becomes_a_row(build, cut, wanted):
    model, _ = build()
    row = cut(variables_of(model)) <= 0
    if build is in_pyomo:
        model.cut = pyo.Constraint(expr=row)
    else:
        (model.addCons if build is in_scip else model.addConstr)(row, name="cut")
    (added,) = (row for row in read_master(model).model["constraints"] if row.get("name") == "cut")
    assert value(added, {"x[0]": 2, "x[1]": 3 - 7**0.5}) - added["upper"] == approx(wanted)


def test_first_stage_variables_are_named_in_many_ways():
    model, x = in_pyomo()
    assert Block.from_model("a", model, [x[1], "y", [model.on]]).json["first_stage"] == ["x[1]", "y", "on"]
    assert Block.from_model("a", model, "x*").json["first_stage"] == ["x*"]
    scip = pyscipopt.Model()
    assert len(Block.from_model("a", scip, scip.addMatrixVar((2, 3), name="m")).json["first_stage"]) == 6


def test_scip_keeps_the_constant_inside_a_nonlinear_row(tmp_path):
    (tmp_path / "a.cip").write_text(
        "STATISTICS\n  Problem name : a\nOBJECTIVE\n  Sense : minimize\nVARIABLES\n"
        "  [continuous] <x>: obj=0, original bounds=[0,9]\nCONSTRAINTS\n"
        "  [nonlinear] <a>: -1 <= -2.5e-3+3*<x>^2+<x> <= 5;\nEND\n"
    )
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "a.cip"))
    model.addCons(1e-5 * variables_of(model)["x"] ** 2 <= 5)
    assert [value(row, {"x": 2}) for row in read_master(model).model["constraints"]] == approx(
        [13.9975, 4e-5]
    )


def test_a_solved_scip_model_gives_its_original_problem():
    model, _ = in_scip()
    before = read_master(model).model
    model.optimize()
    after = read_master(model).model
    assert sorted(map(str, after.pop("variables"))) == sorted(map(str, before.pop("variables")))
    assert after == before


@pytest.mark.parametrize(
    ("build", "spoil", "cause"),
    [
        (in_pyomo, lambda m, x: m.off.activate(), "`off` is not quadratic"),
        (in_pyomo, lambda m, x: m.add_component("s", pyo.SOSConstraint(var=x, sos=3)), "SOS of level 3"),
        (in_pyomo, lambda m, x: m.add_component("d", Disjunction(expr=[[m.y <= 1], [m.y >= 2]])), "gdp.hull"),
        (in_pyomo, lambda m, x: m.add_component("o", pyo.Objective(expr=m.y)), "2 active objectives"),
        (in_pyomo, lambda m, x: m.add_component("t", ContinuousSet(bounds=(0, 1))), "`t`.*dae"),
        (in_pyomo, lambda m, x: m.add_component("sosno", pyo.Suffix(initialize=[(m.y, 1)])), "`sosno`"),
        (in_scip, lambda m, x: m.addCons(x[0] ** 3 <= 1, name="cube"), "`cube`"),
        (in_scip, lambda m, x: m.addCons(pyscipopt.exp(x[0]) * x[1] <= 1, name="growth"), "`growth`"),
        (in_scip, lambda m, x: m.addConsCardinality(list(x.values()), 1, name="few"), "`few`"),
        (in_scip, lambda m, x: m.addVar("x[1]"), r"2 variables are named `x\[1\]`"),
        (in_gurobi, lambda m, x: m.addConstr(x[0] * x[0] * x[1] <= 1, name="cube"), "`cube`"),
        (in_gurobi, lambda m, x: m.setObjective(x[0] * x[0] * x[1]), "nonlinear"),
        (in_gurobi, lambda m, x: m.addGenConstrNorm(x[0], [x[1]], 0, name="count"), "`count`"),
        (in_gurobi, lambda m, x: m.setAttr("NumScenarios", 2), "scenarios"),
    ],
)
def test_what_cannot_be_passed_on_is_refused(build, spoil, cause):
    model, x = build()
    spoil(model, x)
    with pytest.raises(ModelError, match=cause):
        Block.from_model("a", model, x)


def test_content_of_a_later_gurobi_is_refused(monkeypatch):
    model, x = in_gurobi()
    from copocut.modelling import gurobi

    monkeypatch.setattr(gurobi, "ACCOUNTED_FOR", gurobi.ACCOUNTED_FOR - {"NumQConstrs"})
    with pytest.raises(ModelError, match="does not know"):
        Block.from_model("a", model, x)


def test_gurobipy_gives_the_same_rows_with_and_without_scipy(monkeypatch):
    def rows():
        listed = read_master(in_gurobi()[0]).model["constraints"]
        return [(row.get("name"), row["linear"], row["lower"], row["upper"]) for row in listed]

    in_bulk = rows()
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    assert rows() == in_bulk


def test_a_first_stage_variable_of_gurobipy_needs_a_name():
    model, _ = in_gurobi()
    with pytest.raises(ModelError, match="automatic name"):
        Block.from_model("a", model, [model.addVar()])


def test_second_stage_variables_may_share_a_name(client):
    model = pyscipopt.Model()
    size = model.addVar("size", ub=9)
    for demand in (2, 5):
        sold = model.addVar("sold", ub=demand, obj=-1)
        model.addCons(sold <= size)
    with client.create_session([Block.from_model("a", model, [size])]) as session:
        assert session.evaluate([3])["a"].value == approx(-5)
    assert list(variables_of(model)) == ["size"]
    with pytest.raises(ModelError, match="2 variables are named `sold`"):
        Block.from_model("a", model, "s*")


def test_repeated_terms_are_added_exactly():
    assert expression(0, [("x", 1e16), ("x", 1), ("x", -1e16)])["linear"] == {"x": 1}
