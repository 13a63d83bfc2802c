"""Models that mpi-sppy ships or makes, against its own extensive form, which SCIP solves."""

import pyomo.environ as pyo
import pyscipopt
import pytest
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.tests.examples import apl1p, farmer
from mpisppy.utils import sputils
from pytest import approx

from copocut import ModelError, solve_mpisppy


@pytest.fixture
def agrees(client, tmp_path):
    def check(creator, names, **arguments):
        whole = sputils.create_EF(names, creator, scenario_creator_kwargs=arguments, suppress_warnings=True)
        whole.write(str(tmp_path / "whole.lp"))
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / "whole.lp"))
        scip.optimize()
        result, models = solve_mpisppy(creator, names, arguments, client=client, tolerance=1e-6)
        assert result.status == "optimal"
        assert (result.lower_bound, result.upper_bound) == approx((scip.getObjVal(),) * 2, rel=1e-5)
        for model in models.values():
            for row in model.component_data_objects(pyo.Constraint, active=True):
                assert min(row.lslack(), row.uslack()) > -1e-2, row.name
        return models

    return check


@pytest.mark.parametrize("options", [{}, {"use_integer": True}, {"sense": pyo.maximize}])
def test_the_farmer(agrees, options):
    models = agrees(farmer.scenario_creator, farmer.scenario_names_creator(3), num_scens=3, **options)
    assert models["scen2"].DevotedAcreage["WHEAT0"].value == approx(170, abs=0.5)


def test_power_generation(agrees):
    agrees(apl1p.scenario_creator, apl1p.scenario_names_creator(5), num_scens=5)


def shop(name, fixed=None):
    """The order has another name in each scenario, and `open` is shared in the extensive form alone."""
    demand, m = int(name), pyo.ConcreteModel()
    m.order, m.open = pyo.Var([demand], bounds=(0, 100)), pyo.Var(domain=pyo.Binary)
    m.short = pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.order[demand] + m.short >= demand)
    m.served = pyo.Constraint(expr=m.short <= 100 * m.open)
    first = 2 * m.order[demand] + 9 * m.open
    m.cost = pyo.Objective(expr=first + 3 * m.short)
    if name == fixed:
        m.order.fix(70)
    sputils.attach_root_node(m, first, [m.order], nonant_ef_suppl_list=[m.open])
    m._mpisppy_probability = {20: 0.5, 50: 0.3, 90: 0.2}[demand]
    return m


@pytest.mark.parametrize(("fixed", "order"), [(None, 20), ("20", 70), ("50", 70)])
def test_variables_are_shared_by_position_and_stay_fixed(agrees, fixed, order):
    assert agrees(shop, ["20", "50", "90"], fixed=fixed)["90"].order[90].value == approx(order, abs=0.01)


def test_more_than_two_stages_are_refused():
    def three_stages(name):
        m = shop(name)
        m._mpisppy_node_list.append(ScenarioNode("ROOT_0", 1, 2, 0, [m.short], m, parent_name="ROOT"))
        return m

    with pytest.raises(ModelError, match="3 stages"):
        solve_mpisppy(three_stages, ["20"])
