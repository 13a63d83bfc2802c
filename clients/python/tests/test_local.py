"""A private service stops, and leaves no file behind, however its program ends."""

import signal
import subprocess
import sys
import time

import pytest
from pytest import approx

from copocut import Client, CopocutError, Refused, Unreachable
from support import binary, environment, segment

WAITING = "import copocut, time; c = copocut.Client.local(1); print(c.url, flush=True); time.sleep(600)"


def test_a_local_client_gets_cuts_that_nobody_else_can(monkeypatch):
    monkeypatch.setenv("COPOCUT_BINARY", str(binary()))
    with Client.local(1) as client:
        session = client.load_instance({"blocks": [segment()]})
        assert session.cuts([0.3])["a"].cuts[0].value == approx(-0.7, abs=1e-4)
        with pytest.raises(Refused, match="401"):
            Client(client.url, token="").session(session.id)
    with pytest.raises(Unreachable):
        session.summary()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_service_ends_with_its_program(ending, tmp_path):
    settings = environment(COPOCUT_BINARY=str(binary()), TMPDIR=str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WAITING], env=settings, **pipes) as program:
        assert program.stdout.readline().startswith("http://127.0.0.1:") and any(tmp_path.iterdir())
        time.sleep(0.1)
        program.send_signal(ending)
        # The service and its watchdog share the program's standard error, which ends only once they have.
        program.communicate(timeout=60)
    assert not any(tmp_path.iterdir())


def test_a_service_that_cannot_start_is_an_error(monkeypatch):
    monkeypatch.setenv("COPOCUT_BINARY", str(binary()))
    with pytest.raises(CopocutError, match="did not start"):
        Client.local(workers=0)
    monkeypatch.setenv("COPOCUT_BINARY", "/no/such/file")
    with pytest.raises(CopocutError, match="/no/such/file"):
        Client.local()
