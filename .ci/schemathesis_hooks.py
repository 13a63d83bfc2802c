"""Points generated calls at a real session, so that their options reach the solver."""

import json
from typing import Any

import schemathesis

CALLS = ("/cuts", "/certify", "/evaluate")


def first(values: Any, default: Any) -> Any:
    entries = list(values.values()) if isinstance(values, dict) else values
    return entries[0] if isinstance(entries, list) and entries else default


@schemathesis.hook
def before_call(_context: Any, case: Any, _kwargs: Any) -> None:
    valid = case.meta is not None and case.meta.generation.mode.is_positive
    if not valid or case.path not in CALLS or case.body.get("instance"):
        return
    body = case.body | {"session": "fuzz", "time_limit": 1}
    body.pop("blocks", None)
    for field, name, default in [
        ("x", "x", 0.3),
        ("toward", "x", 0.5),
        ("theta", "a", None),
        ("bounds", "x", [0, None]),
        ("cuts", "a", {}),
    ]:
        if body.get(field) is not None:
            body[field] = {name: first(body[field], default)}
    case.body = body


@schemathesis.check
def no_block_fails(_context: Any, response: Any, case: Any) -> None:
    assert case.path not in CALLS or b'"status":"error"' not in response.content


@schemathesis.deserializer("application/x-ndjson")
def first_line(_context: Any, response: Any) -> Any:
    return json.loads(response.content.splitlines()[0])
