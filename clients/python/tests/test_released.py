"""The released client, whose sources are frozen in `released/`, works against the service of today."""

import json
import sys
from pathlib import Path

from pytest import approx

from support import POOLING, POOLING_OPTIMUM, run, segment

ARCHIVE = Path(__file__).parent / "released/copocut-0.1.0.zip"
PREAMBLE = f"""
import json, sys
sys.path.insert(0, {str(ARCHIVE)!r})
import copocut
assert copocut.__file__.startswith(sys.path[0])
"""
CALLS = """
from copocut import Block, Client, Expression, Refused

instance, path = json.loads(sys.argv[1]), sys.argv[2]
blocks = [Block.from_model("a", instance["model"], ["x"]), Block.from_file("b", path, ["x*"], weight=2)]
with Client(shards=2) as client, client.create_session(blocks, id="released") as session:
    found = {
        "weights": client.session("released").weights,
        "affine": [result.cuts[0].value for result in session.cuts({"x": 0.3}).values()],
        "quadratic": session.cuts([0.3], kind="quadratic", blocks=["a"])["a"].cuts[0]({"x": 0.3}),
        "outside": session.cuts([1.5], outside="feasibility")["a"].cuts[0].value,
        "value": session.evaluate([0.3])["a"].value,
        "margin": session.certify({"a": Expression(linear={"x": 2})})["a"].margin,
        "names": [variable["name"] for variable in session.block("b")["model"]["variables"]],
    }
try:
    Client().session("released")
except Refused as refusal:
    print(json.dumps(found | {"code": refusal.code}))
"""


def released(code, *arguments, url):
    done = run(sys.executable, "-c", PREAMBLE + code, *arguments, url=url)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_its_calls_give_the_known_answers(url, tmp_path):
    (tmp_path / "b.lp").write_text("Minimize\n 2 y\nSubject To\n x + y = 1\nEnd\n")
    assert released(CALLS, json.dumps(segment()), tmp_path / "b.lp", url=url) == {
        "weights": {"a": 1, "b": 2},
        "affine": approx([-0.7, 1.4], abs=1e-4),
        "quadratic": approx(-0.49, abs=1e-4),
        "outside": approx(0.5, abs=1e-4),
        "value": approx(-0.49, abs=1e-4),
        "margin": approx(-2, abs=1e-4),
        "names": ["y", "x"],
        "code": "unknown_session",
    }


def test_its_master_proves_the_example(url):
    solution = released("from copocut.cli import main\nsys.exit(main())", POOLING, "--json", url=url)
    assert solution["upper_bound"] == approx(POOLING_OPTIMUM, rel=2e-3)
    assert solution["lower_bound"] <= POOLING_OPTIMUM + 1e-3
