"""Pyomo models as people build them, each with φ in closed form."""

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from pyomo.network import Arc, Port
from pytest import approx

from copocut import Block, ModelError


def phi(client, block, x):
    with client.create_session([block]) as session:
        return session.evaluate(x)["a"].value


def shortfall(m=None, need=8):
    """φ(x) = 3·max(0, need − x)."""
    m = pyo.ConcreteModel() if m is None else m
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 20))
    m.need = pyo.Constraint(expr=m.x + m.y >= need)
    m.cost = pyo.Objective(expr=3 * m.y)
    return m


@pytest.mark.parametrize("named", [lambda m: [m.x], lambda m: "x", lambda m: ["x*"]])
def test_a_fixed_first_stage_variable_is_a_variable_again(client, named):
    m = shortfall()
    m.x.fix(2)
    m.band = pyo.Constraint(expr=(m.x, 2 * m.y, 30))
    with client.create_session([Block.from_model("a", m, named(m))]) as session:
        (cut,) = session.cuts([4])["a"].cuts
        assert (cut.value, cut.linear["x"], session.warnings) == (
            approx(12, abs=1e-3),
            approx(-3, abs=1e-3),
            [],
        )
        assert session.evaluate([10])["a"].value == approx(15)
    assert m.x.fixed and m.x.value == 2


def test_a_model_with_no_second_stage_keeps_its_fix():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.x.fix(2)
    for unfix, sides in (None, [2, 2]), (True, [0, 10]):
        (x,) = Block.from_model("a", m, [m.x], unfix=unfix).json["model"]["variables"]
        assert [x["lower"], x["upper"]] == sides


def test_a_discretised_differential_equation(client):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.heat = pyo.Var(m.t, bounds=(0, 90))
    m.change = DerivativeVar(m.heat)
    m.cooling = pyo.Constraint(m.t, rule=lambda m, t: m.change[t] == -m.heat[t])
    m.total = Integral(m.t, wrt=m.t, rule=lambda m, t: m.heat[t])
    m.cost = pyo.Objective(expr=m.total)
    with pytest.raises(ModelError, match=r"dae\.finite_difference"):
        Block.from_model("a", m, [m.heat[0]])
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    # Each implicit step halves it, and the trapezoids give (80 + 2·40 + 20) / 2.
    assert phi(client, Block.from_model("a", m, [m.heat[0]]), [80]) == approx(90)


def test_arcs_between_blocks_with_equal_local_names(client):
    m = pyo.ConcreteModel()
    m.unit = pyo.Block([1, 2])
    for unit in m.unit.values():
        unit.rate = pyo.Var(bounds=(0, 9))
        unit.port = Port(initialize={"rate": unit.rate})
    m.link = Arc(source=m.unit[1].port, destination=m.unit[2].port)
    m.cost = pyo.Objective(expr=4 * m.unit[2].rate)
    with pytest.raises(ModelError, match=r"`link`.*expand_arcs"):
        Block.from_model("a", m, [m.unit[1].rate])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert phi(client, Block.from_model("a", m, [m.unit[1].rate]), {"unit[1].rate": 2}) == approx(8)


def test_a_transformed_disjunction(client):
    m = shortfall()
    m.lot = Disjunction(expr=[[m.y == 0], [m.y >= 5]])
    pyo.TransformationFactory("gdp.hull").apply_to(m)
    assert [phi(client, Block.from_model("a", m, [m.x]), [x]) for x in (1, 7, 9)] == approx(
        [21, 15, 0], abs=1e-4
    )


def test_sub_blocks_share_a_first_stage_by_local_names(client):
    m = pyo.ConcreteModel()
    m.day = pyo.Block([5, 8], rule=lambda day, need: shortfall(day, need))
    assert Block.from_model("a", m.day[5], [m.day[5].x]).json["first_stage"] == ["day[5].x"]
    blocks = [Block.from_model(str(k), day, [day.x], local_names=True) for k, day in m.day.items()]
    with client.create_session(blocks) as session:
        assert [result.value for result in session.evaluate({"x": 4}).values()] == approx([3, 12])


def test_slices_and_references_name_their_variables():
    m = pyo.ConcreteModel()
    m.v = pyo.Var("ab", [1, 2])
    m.day = pyo.Block([1, 2], rule=lambda day, _: shortfall(day).cost.deactivate())
    m.starts = pyo.Reference(m.day[:].x)
    for item, names in [
        (m.v[:, 2], ["v[a,2]", "v[b,2]"]),
        (m.day[:].x, ["day[1].x", "day[2].x"]),
        (m.starts, ["day[1].x", "day[2].x"]),
    ]:
        assert Block.from_model("a", m, item).json["first_stage"] == names


@pytest.mark.parametrize(
    ("component", "kind"),
    [
        (lambda: pyo.Param(initialize=1), "Param"),
        (lambda: pyo.Param([1, 2], initialize=1, mutable=True), "Param"),
        (lambda: pyo.Expression(expr=1), "Expression"),
    ],
)
def test_what_is_not_a_variable_is_named(component, kind):
    m = shortfall()
    m.trial = component()
    with pytest.raises(ModelError, match=f"`trial` is a {kind}"):
        Block.from_model("a", m, [m.x, m.trial])
