import gzip
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from pytest import approx

from copocut import Block, Client, Cut, Expression, ModelWarning, Refused, results
from support import segment, service

LP = "Minimize\n cost: [ - 2 y ^ 2 ] / 2\nSubject To\n split: größe + y = 1\nEnd\n"


@pytest.fixture
def session(client):
    with client.load_instance({"blocks": [segment("a"), segment("b/ü ?", 2)]}) as session:
        yield session


def test_an_affine_cut_is_the_envelope(session):
    result = session.cuts({"x": 0.3})["b/ü ?"]
    (cut,) = result.cuts
    assert (result.status, cut.type, cut.local, result.capped) == ("optimal", "optimality", False, False)
    assert (cut.value, result.best_possible) == approx((-1.4, -1.4), abs=1e-4)
    assert [cut({"x": x}) for x in (0, 1)] == approx([-2, 0], abs=1e-4)
    assert sum(point.weight * point.values["x"] for point in result.support) == approx(0.3)


def test_a_quadratic_cut_touches_the_value_function_from_below(session):
    (cut,) = session.cuts([0.3], kind="quadratic", blocks=["a"])["a"].cuts
    assert cut({"x": 0.3}) == approx(-0.49, abs=1e-4)
    assert all(cut({"x": k / 20}) <= -((1 - k / 20) ** 2) + 1e-12 for k in range(21))


def test_options_reach_the_service(session):
    (local,) = session.cuts([0.3], bounds={"x": (None, 0.5)}, blocks=["a"])["a"].cuts
    assert local.local and local.value == approx(-0.55, abs=1e-4)
    (outside,) = session.cuts([1.5], outside="feasibility")["a"].cuts
    assert outside.type == "feasibility" and outside.value == approx(0.5, abs=1e-4)
    result = session.cuts([0.3], theta={"a": -0.6}, support=False)["a"]
    assert (result.status, result.support) == ("satisfied", [])


def test_evaluate_and_certify(session):
    found = session.evaluate({"x": 0.3})["a"]
    assert (found.value, found.bound, found.point["y"]) == approx((-0.49, -0.49, 0.7), abs=1e-4)
    assert session.evaluate({"x": 2})["a"].status == "infeasible"
    (proof,) = session.certify({"a": Expression(linear={"x": 2})}).values()
    assert (proof.margin, proof.cut({"x": 1}), proof.witness.values["x"]) == approx((-2, 0, 1), abs=1e-4)


def test_a_relaxed_cut_and_floor_are_those_of_the_linear_relaxation(client):
    # φ(x) = ⌈x⌉ on [0.25, 2], which relaxes to x.
    variables = [
        {"name": "x", "lower": 0.25, "upper": 2},
        {"name": "y", "type": "integer", "lower": 0, "upper": 2},
    ]
    model = {"variables": variables, "objective": {"linear": {"y": 1}}}
    model["constraints"] = [{"linear": {"y": 1, "x": -1}, "lower": 0}]
    with client.create_session([Block.from_model("a", model, ["x"])]) as session:
        result = session.cuts([1.5], relax=True)["a"]
        assert (result.status, result.cuts[0].value) == ("relaxed", approx(1.5, abs=1e-4))
        assert 0.25 - 1e-6 <= session.certify({"a": Expression()}, relax=True)["a"].margin <= 1


@pytest.mark.parametrize("shards", [1, 2])
def test_an_aggregate_is_the_weighted_sum_of_the_cuts(url, session, shards):
    found = Client(url, token="", shards=shards).session(session.id).cuts([0.3], aggregate=True)
    assert [found.aggregate({"x": x}) for x in (0, 1)] == approx([-3, 0], abs=1e-4)
    assert [result.cuts for result in found.values()] == [[], []]
    assert session.cuts([0.3]).aggregate is None


def test_a_conflict_is_explained_and_points_can_be_left_out(client):
    block = segment()
    block["model"]["constraints"][0]["name"] = "split"
    with client.load_instance({"blocks": [block]}) as session:
        conflict = session.evaluate([2], explain=True)["a"].conflict
        assert conflict.constraints == ["split"] and "y" in conflict.bounds
        found = session.evaluate([0.3], points=False)["a"]
        assert (found.value, found.point, found.conflict) == (approx(-0.49), None, None)


@pytest.mark.parametrize("format", ["lp", "mps"])
def test_an_exported_block_is_read_back(client, session, tmp_path, format):
    (tmp_path / "copy").write_bytes(session.export("b/ü ?", format))
    with client.create_session([Block.from_file("a", tmp_path / "copy", ["x"], format=format)]) as copy:
        assert copy.evaluate([0.3])["a"].value == approx(-0.98)


def test_the_solvers_log_comes_on_request(session):
    assert session.certify({"a": Expression()}, log=True)["a"].log
    assert session.evaluate([0.3])["a"].log is None
    with pytest.raises(Refused, match="no_such_part"):
        session.cuts([0.3], disable=["no_such_part"])


def test_numpy_values_can_be_sent(session):
    for x in (np.array([0.25]), {"x": np.float32(0.25)}):
        assert session.evaluate(x)["a"].value == approx(-0.5625)


def test_a_session_is_found_again_until_its_with_statement_ends(client):
    with client.create_session([Block(segment("b/ü ?"))], id="by name/ü"):
        found = client.session("by name/ü")
        assert (found.first_stage, found.weights) == (["x"], {"b/ü ?": 1})
        assert found.block("b/ü ?")["model"]["objective"]["quadratic"] == [["y", "y", -1]]
    with pytest.raises(Refused) as refusal:
        client.session("by name/ü")
    assert (refusal.value.status, refusal.value.code) == (404, "unknown_session")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_block_comes_from_a_file(client, tmp_path, encoding, pack):
    (tmp_path / "a.lp").write_bytes(pack(LP.encode(encoding)))
    with client.create_session([Block.from_file("a", tmp_path / "a.lp", ["gr*"])]) as session:
        assert session.evaluate({"größe": 0.3})["a"].value == approx(-0.49)


def test_a_file_reaches_the_service_as_it_was_saved(client, tmp_path):
    path = tmp_path / "a.lp"
    path.write_bytes(("\\ENCODING=ISO-8859-1\n" + LP).encode("latin-1"))
    with client.create_session([Block.from_file("a", path, ["größe"])]) as session:
        assert session.evaluate([0.3])["a"].value == approx(-0.49)
    path.write_bytes(LP.encode("latin-1"))
    with pytest.raises(Refused, match="UTF-8"):
        client.create_session([Block.from_file("a", path, ["y"])])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x": {"y": 1}}, "no value for `x`"),
        ({"x": [0], "blocks": ["c"]}, "`c`"),
        ({"x": [float("nan")]}, "line 1"),
    ],
)
def test_a_refusal_names_its_cause(session, options, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        session.cuts(**options)
    assert refusal.value.status in (400, 422)


def test_the_token_comes_from_the_caller_or_the_environment(monkeypatch):
    with service("--token", "sesame") as process:
        monkeypatch.setenv("COPOCUT_URL", process.url)
        monkeypatch.setenv("COPOCUT_TOKEN", "wrong")
        with pytest.raises(Refused, match="401"):
            Client().load_instance({"blocks": [segment()]})
        Client(token="sesame").load_instance({"blocks": [segment()]}, id="s")
        monkeypatch.setenv("COPOCUT_TOKEN", "sesame")
        assert Client().session("s").first_stage == ["x"]


def test_a_token_is_trimmed_and_never_shown():
    with service("--token", "sesame") as process:
        assert Client(process.url, "sesame\r\n").load_instance({"blocks": [segment()]}).first_stage == ["x"]
        with pytest.raises(ValueError, match="line break") as error:
            Client(process.url, "sesame\nopen")
    assert "sesame" not in str(error.value)


def test_an_upload_may_take_longer_than_connecting(monkeypatch):
    class Slow(BaseHTTPRequestHandler):
        def do_PUT(self):
            time.sleep(0.6)
            size = len(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"id": size, "first_stage": [], "blocks": []}).encode())

        def log_message(self, *_):
            pass

    monkeypatch.setattr("copocut.transport.CONNECT_SECONDS", 0.2)
    with HTTPServer(("127.0.0.1", 0), Slow) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        # More than the sockets' buffers hold.
        session = Client(f"127.0.0.1:{server.server_port}", retries=0).load_instance({"": " " * 2**25})
    assert session.id > 2**25


def test_a_fixed_first_stage_is_warned_of_or_unfixed(client, tmp_path):
    path = tmp_path / "a.lp"
    path.write_text("Minimize\n 3 y\nSubject To\n x + y >= 5\nBounds\n x = 2\nEnd\n")
    with pytest.warns(ModelWarning, match="`a`.*fixed_first_stage") as shown:
        session = client.create_session([Block.from_file(name, path, ["x"]) for name in "ab"])
    assert [warning.filename for warning in shown] == [__file__]
    assert [warning.block for warning in session.warnings] == ["a", "b"]
    path.write_text(path.read_text().replace("Bounds", " x <= 9\n x >= 0\nBounds"))
    session = client.create_session([Block.from_file("a", path, ["x"], unfix=True)])
    assert not session.warnings and session.evaluate([4])["a"].value == approx(3)


def test_an_absent_first_stage_variable_must_be_allowed(client):
    model = segment()["model"]
    with pytest.raises(Refused, match="`w`"):
        client.create_session([Block.from_model("a", model, ["x", "w"])])
    with pytest.warns(ModelWarning, match="absent_first_stage"):
        session = client.create_session([Block.from_model("a", model, ["x", "w"], missing="allow")])
    assert session.first_stage == ["x", "w"]


def test_a_cut_keeps_its_box_and_a_result_its_reason():
    stated = {"type": "optimality", "linear": {"x": 2}, "value": 0, "holds_within": {"x": [None, 1e6]}}
    cut = Cut.from_json(stated)
    assert (cut.holds_within, cut({"x": -1e9})) == ({"x": (None, 1e6)}, -2e9)
    assert cut.holds_at({"x": 1e6}) and not cut.holds_at({"x": 2e6})
    with pytest.raises(ValueError, match="holds only within"):
        cut({"x": np.float32(2e6)})
    stats = {"seconds": 0, "oracle_calls": 0, "nodes": 0}
    reply = {"block": "a", "status": "stalled", "reason": "bound `x`", "stats": stats}
    proof = results.certificate(reply | {"margin": 0, "cut": stated, "witness": None})
    assert (proof.reason, proof.cut.holds_within) == ("bound `x`", cut.holds_within)
