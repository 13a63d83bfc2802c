"""One call from models to decisions. The newsvendor's optima are in closed form."""

import gurobipy
import pyomo.environ as pyo
import pytest
from pytest import approx

import copocut
from copocut import ModelError, Refused

DEMANDS = {"low": 20, "usual": 50, "high": 90}


@pytest.fixture(autouse=True)
def service(url, monkeypatch):
    monkeypatch.setenv("COPOCUT_URL", url)


def first_stage(m=None):
    m = pyo.ConcreteModel() if m is None else m
    m.order = pyo.Var(bounds=(0, 100))
    return m


def day(demand, m=None):
    m = first_stage(m)
    m.short = pyo.Var(within=pyo.NonNegativeReals)
    m.need = pyo.Constraint(expr=m.order + m.short >= demand)
    m.cost = pyo.Objective(expr=4 * m.short)
    return m


def newsvendor():
    """An order costs 2 and a shortage 4, so the best order is the median demand."""
    master = first_stage()
    master.cost = pyo.Objective(expr=2 * master.order)
    return master, {name: day(demand) for name, demand in DEMANDS.items()}


def test_pyomo_models_get_their_values(capsys):
    master, days = newsvendor()
    result = copocut.solve(master, days, first_stage=[master.order], tolerance=1e-6)
    assert (result.status, result.upper_bound) == ("optimal", approx(100 + 160 / 3, rel=1e-5))
    assert [m.order.value for m in (master, *days.values())] == approx([50] * 4, abs=1e-2)
    assert [m.short.value for m in days.values()] == approx([0, 0, 40], abs=1e-2)
    assert result.blocks["high"]["value"] == approx(pyo.value(days["high"].cost))
    shown = capsys.readouterr()
    assert not shown.out and "lower bound" in shown.err and "optimal" in shown.err


@pytest.mark.parametrize(
    ("options", "order", "cost"),
    [
        ({"weights": {"low": 0.6, "usual": 0.2, "high": 0.2}}, 20, 40 + 24 + 56),
        ({"bounds": {"order": (30, 30)}}, 30, 60 + 320 / 3),
        ({"start": {"order": 10}}, 50, 100 + 160 / 3),
        ({"risk": {"measure": "worst_case"}}, 90, 180),
        ({"risk": {"measure": "cvar", "level": 0.5, "weight": 1}}, 90, 180),
        ({"solutions": False}, 50, 100 + 160 / 3),
    ],
)
def test_options_reach_the_service(options, order, cost, capsys):
    master, days = newsvendor()
    result = copocut.solve(master, days, first_stage=["order"], progress=False, **options)
    assert (master.order.value, result.upper_bound) == approx((order, cost), rel=2e-3)
    assert not capsys.readouterr().err


def test_a_fix_holds_in_the_master_and_is_a_trial_in_a_scenario():
    master, days = newsvendor()
    days["low"].order.fix(5)
    assert copocut.solve(master, days, ["order"]).x["order"] == approx(50, abs=0.1)
    master.order.fix(30)
    assert copocut.solve(master, days, ["order"]).upper_bound == approx(60 + 320 / 3)


def test_sub_blocks_are_scenarios():
    whole = pyo.ConcreteModel()
    whole.day = pyo.Block([*DEMANDS.values()], rule=lambda block, demand: day(demand, block))
    copocut.solve(newsvendor()[0], dict(whole.day.items()), ["order"])
    assert whole.day[90].short.value == approx(40, abs=0.1)


def test_gurobipy_models_need_names_in_the_first_stage_only():
    env = gurobipy.Env(params={"OutputFlag": 0})
    master, days = gurobipy.Model(env=env), {name: gurobipy.Model(env=env) for name in DEMANDS}
    order, _ = master.addVar(obj=2, name="order"), master.addVar(lb=1, obj=7)
    for name, m in days.items():
        m.addConstr(m.addVar(name="order") + m.addVar(obj=4) >= DEMANDS[name])
    assert copocut.solve(master, days, [order]).upper_bound == approx(107 + 160 / 3, rel=2e-4)


def test_an_infeasible_problem_leaves_the_variables_alone():
    master, days = newsvendor()
    days["high"].short.setub(1)
    master.order.setub(80)
    result = copocut.solve(master, days, ["order"])
    assert (result.status, result.x, master.order.value) == ("infeasible", None, None)


def test_models_that_disagree_are_refused():
    master, days = newsvendor()
    with pytest.raises(ModelError, match="'usual'"):
        copocut.solve(master, days, ["order"], {"low": 0.5, "high": 0.5})
    with pytest.raises(Refused, match="`order`"):
        copocut.solve(master, days, [])
    with pytest.raises(Refused, match="`short`"):
        copocut.solve(master, days, ["order", "short"])


def test_a_session_is_solved_with_reports(client):
    seen = []
    with client.load_instance(copocut.instance_of(*newsvendor(), ["order"])) as session:
        result = client.solve(session, report=seen.append)
    assert result.upper_bound == approx(100 + 160 / 3, rel=2e-4) and result.blocks is None
    assert seen and all(now.lower_bound is None or now.lower_bound <= result.upper_bound for now in seen)
