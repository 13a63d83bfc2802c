import json
import math
import random
import time

import pytest
from pytest import approx

from copocut import CopocutError, Expression, ModelError
from copocut.cli import main
from copocut.master import solve
from copocut.master.pricing import Pricing
from copocut.master.problem import read
from copocut.master.recombine import Recombination
from copocut.master.relaxation import Relaxation
from copocut.master.search import Search
from support import POOLING, POOLING_OPTIMUM, ROOT, binary, extensive_optimum, pooling, run, segment, value

FREE = [{"name": "x"}, {"name": "z"}]


def solved(client, instance, **options):
    with client.load_instance(instance) as session:
        return solve(session, **options)


def assert_proves(solution, instance, optimum):
    """The bounds enclose the optimum, and the points are feasible and worth one of them."""
    slack = 1e-5 * max(1, abs(optimum))
    assert solution.status == "optimal" and solution.gap <= 1e-3
    assert solution.lower_bound - slack <= optimum <= solution.upper_bound + slack
    parts = [(instance["master"], 1, solution.x)]
    parts += [
        (b["model"], b.get("weight", 1), solution.points[b["name"]] | solution.x) for b in instance["blocks"]
    ]
    worth = sum(weight * value(model.get("objective", {}), point) for model, weight, point in parts)
    maximises = instance["master"].get("sense") == "max"
    assert worth == approx(solution.lower_bound if maximises else solution.upper_bound, abs=slack)
    for model, _, point in parts:
        for row in model.get("constraints", []):
            assert (
                row.get("lower", -math.inf) - 1e-3 <= value(row, point) <= row.get("upper", math.inf) + 1e-3
            )


def with_master(blocks, **master):
    return {"blocks": blocks, "master": {"variables": [{"name": "x", "lower": 0}], **master}}


def test_the_shipped_optimum_is_that_of_the_extensive_form():
    assert extensive_optimum(pooling()) == approx(POOLING_OPTIMUM, abs=1e-3)


def test_the_command_proves_the_shipped_optimum(url):
    done = run("copocut-master", POOLING, "--json", "--shards", "2", url=url)
    assert done.returncode == 0, done.stderr
    assert_proves(type("Solution", (), json.loads(done.stdout)), pooling(), POOLING_OPTIMUM)


def test_quadratic_cuts_close_the_gap_that_the_envelope_leaves(client):
    # 2x² − (1 − x)² − 3x is least at x = 1/2. With the envelope x − 1 in its place, the bound is −1.5.
    instance = with_master([segment()], objective={"linear": {"x": -3}, "quadratic": [["x", "x", 2]]})
    assert_proves(solved(client, instance), instance, -1.25)


def test_a_problem_may_maximise(client):
    block = segment(scale=-1)
    block["model"]["sense"] = "max"
    objective = {"constant": 1, "linear": {"x": 3}, "quadratic": [["x", "x", -2]]}
    instance = with_master([block], sense="max", objective=objective)
    assert_proves(solved(client, instance), instance, 2.25)


def test_feasibility_cuts_keep_the_master_out_of_a_hole(client):
    # The domain is [0, 1] ∪ [2, 3], and (x − 1.6)² is least on it at x = 2.
    variables = [{"name": "x"}, {"name": "far", "type": "binary"}]
    model = {"variables": variables, "constraints": [{"linear": {"x": 1, "far": -2}, "lower": 0, "upper": 1}]}
    objective = {"constant": 2.56, "linear": {"x": -3.2}, "quadratic": [["x", "x", 1]]}
    instance = with_master([{"name": "a", "first_stage": ["x"], "model": model}], objective=objective)
    assert_proves(solved(client, instance), instance, 0.16)


def capacity_expansion(seed):
    """Each φ is a step function of capacities that only the master's rows bound."""
    draw, capacities = random.Random(seed), [{"name": f"x{i}", "lower": 0} for i in range(2)]
    master = {
        "variables": [*capacities, *({"name": f"open{i}", "type": "binary"} for i in range(2))],
        "objective": {"linear": {"x0": 3, "x1": 4, "open0": 2, "open1": 1}},
        "constraints": [{"linear": {f"x{i}": 1, f"open{i}": -2}, "upper": 0} for i in range(2)],
    }
    blocks, jobs = [], [[f"job{j}on{i}" for j in range(2)] for i in range(2)]
    for s in range(3):
        rows = [{"linear": dict.fromkeys(job, 1), "upper": 1} for job in zip(*jobs, strict=True)]
        for i, own in enumerate(jobs):
            rows.append({"linear": {f"x{i}": -1} | {v: draw.uniform(0.3, 1.5) for v in own}, "upper": 0})
        profits = {v: -draw.uniform(3, 12) for own in jobs for v in own}
        variables = [*capacities, *({"name": v, "type": "binary"} for v in profits)]
        model = {"variables": variables, "objective": {"linear": profits}, "constraints": rows}
        blocks.append({"name": f"s{s}", "weight": 1 / 3, "first_stage": ["x0", "x1"], "model": model})
    return {"master": master, "blocks": blocks}


@pytest.mark.parametrize("seed", range(4))
def test_step_functions_are_solved_as_the_extensive_form_is(client, seed):
    instance = capacity_expansion(seed)
    assert_proves(solved(client, instance), instance, extensive_optimum(instance))


def test_pricing_alone_reaches_the_bound_of_the_affine_cuts(client):
    # The envelopes are x − 1 and −2x, so the least of 3x + (x − 1) − 2x is −1. Sharing the cost equally
    # lets the blocks disagree on x, and proves only −1.5.
    mirrored = segment("b")
    mirrored["model"]["objective"] = {"quadratic": [["x", "x", -2]]}
    with client.load_instance(with_master([segment(), mirrored], objective={"linear": {"x": 3}})) as session:
        problem = read(session)
        search = Search(problem, session, 1e-4, time.monotonic(), math.inf)
        master = Relaxation(problem)
        pricing = Pricing(search, master)
        assert master.solve(0, 10)[0] == approx(-1.5, abs=0.03)
        pricing.run(60)
        assert master.solve(0, 10)[0] == approx(-1, abs=0.03)


def test_recombination_finds_the_best_point_that_two_domains_share(client):
    # x² + y² = 25 and xy = 12 meet at (3, 4) and (4, 3) alone.
    variables = [{"name": name, "lower": 0, "upper": 5} for name in "xy"]
    rows = {"circle": ([["x", "x", 1], ["y", "y", 1]], 25), "hyperbola": ([["x", "y", 1]], 12)}
    models = {
        name: {"variables": variables, "constraints": [{"quadratic": terms, "lower": side, "upper": side}]}
        for name, (terms, side) in rows.items()
    }
    blocks = [{"name": name, "first_stage": ["x", "y"], "model": model} for name, model in models.items()]
    master = {"variables": variables, "objective": {"linear": {"y": 1}}}
    with client.load_instance({"master": master, "blocks": blocks}) as session:
        search = Search(read(session), session, 1e-4, time.monotonic(), math.inf)
        search.certify(dict.fromkeys(rows, Expression()), 0.1)
        Recombination(search).run()
    assert search.x == approx({"x": 4, "y": 3}, abs=1e-4)


def test_the_command_reads_smps_through_the_binary(url, monkeypatch, capsys):
    problem = str(ROOT / "tests/formats/fixtures/smps/bakery.cor")
    monkeypatch.setenv("COPOCUT_BINARY", str(binary()))
    assert main([problem, "--url", url, "--json", "--gap", "1e-6"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["upper_bound"], result["x"]["BAKE"]) == approx((-138.75, 60), abs=1e-3)
    assert main([problem, "--url", url, "--json", "--sample", "2"]) == 0
    assert json.loads(capsys.readouterr().out)["sample"] == 2
    monkeypatch.delenv("COPOCUT_BINARY")
    monkeypatch.setenv("PATH", "")
    assert main([problem, "--url", url]) == 1 and "COPOCUT_BINARY" in capsys.readouterr().err


def newsvendor(lower, amount=1, price=1):
    """An order costs 1 and a shortage 4, so it pays to cover both demands."""
    variables = [{"name": "x", "lower": lower}, {"name": "short", "lower": 0}]
    rows = {f"d{d}": {"linear": {"x": 1, "short": 1}, "lower": d * amount} for d in (300, 5000)}
    model = {"variables": variables, "objective": {"linear": {"short": 4 * price}}}
    blocks = [
        {"name": name, "weight": 0.5, "first_stage": ["x"], "model": model | {"constraints": [row]}}
        for name, row in rows.items()
    ]
    return {"blocks": blocks, "master": {"variables": variables[:1], "objective": {"linear": {"x": price}}}}


@pytest.mark.parametrize("lower", [0, None])
def test_a_first_stage_needs_no_bounds(client, lower):
    assert_proves(solved(client, newsvendor(lower)), newsvendor(lower), 5000)


def test_the_box_of_all_cuts_is_reported(client):
    with client.load_instance(newsvendor(0)) as session:
        master = Relaxation(read(session))
    master.add_cut("d300", Expression(holds_within={"x": (-3e6, 2e6)}))
    master.add_cut("d5000", Expression(10, holds_within={"x": (None, 1e6)}))
    assert master.solve(0, 10)[0] == approx(5) and master.holds_within == {"x": (-3e6, 1e6)}


@pytest.mark.parametrize(("amount", "price"), [(1, 1e-9), (1, 1e9), (1e8, 1e-10), (1e-5, 1), (1e6, 1e4)])
def test_units_change_no_decision(client, amount, price):
    solution = solved(client, newsvendor(0, amount, price))
    assert (solution.status, solution.x["x"] / amount) == ("optimal", approx(5000, rel=2e-3))
    assert [solution.lower_bound / amount / price, solution.upper_bound / amount / price] == approx(
        [5000, 5000], rel=2e-3
    )


def test_a_bound_above_a_feasible_value_is_an_error(client):
    with client.load_instance(pooling()) as session:
        search = Search(read(session), session, 1e-3, time.monotonic(), math.inf)
        search.evaluate({"tank": 0, "contract": 0, "pipeline": 0})
        search.lower = search.upper + 1
        with pytest.raises(CopocutError, match="passes a feasible value"):
            search.progress()


def test_a_point_that_breaks_a_row_of_the_master_is_no_incumbent(client):
    instance = with_master([segment()], constraints=[{"linear": {"x": 1}, "lower": 0.5}])
    with client.load_instance(instance) as session:
        search = Search(read(session), session, 1e-3, time.monotonic(), math.inf)
        assert [search.evaluate({"x": x}) for x in (0.499, 0.5)] == [math.inf, approx(-0.25)]


def test_a_binary_that_a_block_needs_above_one_is_infeasible(client):
    block = {"name": "a", "first_stage": ["x"], "model": {"variables": [{"name": "x", "lower": 2}]}}
    solution = solved(client, with_master([block], variables=[{"name": "x", "type": "binary"}]))
    assert solution.status == "infeasible"


def test_an_instance_needs_no_master(client):
    solution = solved(client, {"blocks": [segment("a"), segment("b", 2)]})
    assert (solution.status, solution.upper_bound, solution.x) == ("optimal", approx(-3), {"x": approx(0)})


@pytest.mark.parametrize("row", [{"lower": 2}, {"lower": 0.6, "upper": 0.4}])
def test_an_infeasible_problem_is_reported(client, row):
    solution = solved(client, with_master([segment()], constraints=[{"linear": {"x": 1}} | row]))
    assert (solution.status, solution.x) == ("infeasible", None)


@pytest.mark.parametrize(
    ("master", "cause"),
    [
        ({"sense": "max"}, "block `a` does not have the problem's sense"),
        ({"variables": FREE, "objective": {"linear": {"z": 1}}}, "unbounded along `z`"),
        ({"variables": FREE, "objective": {"quadratic": [["z", "z", -1]]}}, "unbounded along `z`"),
    ],
)
def test_a_problem_that_cannot_be_solved_is_refused(client, master, cause):
    with pytest.raises(ModelError, match=cause):
        solved(client, with_master([segment()], **master))


def test_ctrl_c_returns_valid_bounds(client):
    def interrupt(now):
        if now.rounds == 2:
            raise KeyboardInterrupt

    solution = solved(client, pooling(), report=interrupt)
    assert solution.status == "interrupted"
    assert -math.inf < solution.lower_bound <= POOLING_OPTIMUM <= solution.upper_bound + 1e-3 < math.inf


def test_the_command_fails_unless_it_proves_the_gap(url, tmp_path, capsys):
    assert main([str(POOLING), "--url", url, "--time-limit", "0", "--json"]) == 3
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["upper_bound"]) == ("time_limit", None)
    (tmp_path / "bad.json").write_text('{"blocks": [{"name": "a", "first_stag": []}]}')
    (tmp_path / "empty.json").write_text('{"blocks": []}')
    for name, cause in (("bad.json", "first_stag"), ("empty.json", "neither"), ("none.json", "No such file")):
        assert main([str(tmp_path / name), "--url", url]) == 1
        assert cause in capsys.readouterr().err
