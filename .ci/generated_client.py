"""Calls the service through the client that openapi-python-client has generated as `generated`."""

import json
import math
import os
import subprocess

from generated import Client
from generated.api.calls import cuts, evaluate, solve
from generated.api.sessions import delete_session, put_session
from generated.models import CutsRequest, EvaluateRequest, Instance, SolveRequest, Status

# φ(x) = −(1 − x)² on [0, 1], whose convex envelope is x − 1.
MODEL = {
    "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
    "objective": {"quadratic": [["y", "y", -1]]},
    "constraints": [{"linear": {"x": 1, "y": 1}, "lower": 1, "upper": 1}],
}


def check(client: Client) -> None:
    instance = Instance.from_dict({"blocks": [{"name": "a", "first_stage": ["x"], "model": MODEL}]})
    assert put_session.sync("demo", client=client, body=instance).first_stage == ["x"]
    (result,) = cuts.sync(client=client, body=CutsRequest(session="demo", x={"x": 0.3})).results
    assert result.status is Status.OPTIMAL and math.isclose(result.cuts[0].linear["x"], 1, abs_tol=1e-4)
    (result,) = evaluate.sync(client=client, body=EvaluateRequest(session="demo", x=[0.3])).results
    assert math.isclose(result.value, -0.49, abs_tol=1e-4)
    report = solve.sync(client=client, body=SolveRequest(session="demo"))
    assert math.isclose(report.upper_bound, -1, abs_tol=1e-3)
    delete_session.sync("demo", client=client)
    assert cuts.sync(client=client, body=CutsRequest(session="demo", x=[0.3])).code == "unknown_session"


command = [os.environ["COPOCUT_BINARY"], "serve", "--listen=127.0.0.1:0", "--log=error"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
    try:
        check(Client(json.loads(next(line for line in service.stdout if line.startswith("{")))["url"]))
    finally:
        service.kill()
print("ok: the generated Python client gets a cut, a value, an optimum and a refusal")
