"""Retries and shards, through a small proxy that can fail on demand."""

import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import urllib3
from pytest import approx

from copocut import Client, Expression, Refused, Unreachable
from copocut.master import solve
from support import POOLING, POOLING_OPTIMUM, segment, service

BLOCKS = {"blocks": [segment(f"b{k}", k + 1) for k in range(7)]}
HANG_UP = "hang up"


@contextlib.contextmanager
def proxy(route):
    """`route(affinity)` gives a service's URL, a status to answer with, or HANG_UP."""

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            affinity = self.headers.get("Copocut-Affinity")
            server.seen.append((affinity, json.loads(body or "{}")))
            target = route(affinity)
            if target == HANG_UP:
                return
            status, content = target, b"<html>"
            if isinstance(target, str):
                try:
                    reply = urllib3.PoolManager().request(
                        self.command, target + self.path, body=body, retries=False
                    )
                    status, content = reply.status, reply.data
                except urllib3.exceptions.HTTPError:
                    status = 502
            self.send_response(status)
            if status == 503:
                self.send_header("Retry-After", "1")
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PUT = do_POST = do_DELETE = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


def test_each_block_keeps_to_one_shard(url):
    with proxy(lambda _: url) as front:
        session = Client(front.url, shards=3).load_instance(BLOCKS)
        results = session.cuts([0.5], theta={f"b{k}": -(k + 1) * 0.51 for k in range(7)}, depth=1)
        session.evaluate([0.5], blocks=["b5", "b1"])
        assert list(session.certify({"b6": Expression(), "b2": Expression()})) == ["b2", "b6"]
    assert list(results) == [f"b{k}" for k in range(7)]
    assert [r.cuts[0].value for r in results.values()] == approx([-(k + 1) / 2 for k in range(7)], abs=1e-3)
    calls = front.seen[1:]
    pairs = {(name, affinity) for affinity, body in calls for name in body.get("blocks") or body["cuts"]}
    assert len(pairs) == 7 and len({affinity for _, affinity in pairs}) == 3
    assert sorted(len(body["theta"]) for _, body in calls[:3]) == [2, 2, 3]


@pytest.mark.parametrize("failure", [502, 504, HANG_UP])
def test_only_the_failed_shard_is_repeated(url, failure):
    failures = {"s/1": failure}
    with proxy(lambda affinity: failures.pop(affinity, url)) as front:
        results = Client(front.url, shards=3).load_instance(BLOCKS, id="s").evaluate([0])
    assert [result.value for result in results.values()] == approx([-(k + 1) for k in range(7)])
    assert sorted(affinity for affinity, _ in front.seen[1:]) == ["s/0", "s/1", "s/1", "s/2"]


def test_a_busy_service_is_asked_again_when_it_says(url, monkeypatch):
    pauses, answers = [], [503, 503, url]
    monkeypatch.setattr(time, "sleep", pauses.append)
    with proxy(lambda _: answers.pop(0)) as front:
        assert Client(front.url).load_instance(BLOCKS).first_stage == ["x"]
    assert len(pauses) == 2 and min(pauses) >= 1


@pytest.mark.parametrize(
    ("answer", "error", "tries"), [(503, Refused, 3), (HANG_UP, Unreachable, 3), (500, Refused, 1)]
)
def test_retries_end(monkeypatch, answer, error, tries):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with proxy(lambda _: answer) as front, pytest.raises(error, match=front.url):
        Client(front.url, retries=2).session("s")
    assert len(front.seen) == tries


def test_an_unknown_block_is_refused_whatever_its_shard(url):
    with Client(url, shards=3).load_instance(BLOCKS) as session, pytest.raises(Refused, match="b9"):
        session.certify({"b1": Expression(), "b9": Expression()})


def test_the_master_outlives_a_replica(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with service(data=tmp_path) as first, service(data=tmp_path) as second:
        # This proxy never notices the loss, so the client has to steer the shard elsewhere.
        def route(affinity):
            return second.url if affinity and affinity.partition("/")[2] == "1" else first.url

        with proxy(route) as front:
            session = Client(front.url, shards=2).load_instance(POOLING)
            solution = solve(session, report=lambda now: now.rounds == 2 and second.kill())
        assert second.poll() is not None
    assert solution.status == "optimal" and solution.rounds > 2
    assert solution.upper_bound == approx(POOLING_OPTIMUM, rel=1e-3)
