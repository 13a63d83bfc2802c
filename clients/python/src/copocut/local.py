"""A private service: the `copocut` binary on loopback, with a token and a data folder of its own."""

import contextlib
import importlib.metadata
import json
import os
import secrets
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

from .errors import CopocutError


def binary() -> str:
    """COPOCUT_BINARY, or else the binary that was installed with this package, or else the one on PATH."""
    if stated := os.environ.get("COPOCUT_BINARY"):
        if not shutil.which(stated):
            raise CopocutError(f"COPOCUT_BINARY is {stated}, which is no program")
        return stated
    # `pip install --target` puts commands beside the package, and does not record that.
    folders = [Path(__file__).parents[1] / "bin"]
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        folders += [Path(f.locate()).parent for f in importlib.metadata.files("copocut") or () if _is_it(f)]
    for folder in (*folders, None):
        if found := shutil.which("copocut", path=folder):
            return found
    raise CopocutError(
        "there is no `copocut` binary: run `pip install .` at the root of its repository, "
        "put it on PATH, or name it in COPOCUT_BINARY"
    )


def _is_it(file: os.PathLike[str]) -> bool:
    return Path(file).name in ("copocut", "copocut.exe")


class LocalService:
    """Runs until `stop`, until it is garbage, or until this process ends, however that happens."""

    def __init__(self, workers: int | None) -> None:
        self.token = secrets.token_urlsafe()
        command = [binary(), "serve", "--listen=127.0.0.1:0", "--log=error"]
        command += [] if workers is None else [f"--workers={workers}"]
        # In a session of its own, the service outlives a Ctrl-C that the program catches.
        watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("watchdog.py"), *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"COPOCUT_TOKEN": self.token, "COPOCUT_NO_TOKEN": "false"},
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, watchdog, os.getpid())
        try:
            assert watchdog.stdout is not None
            line = next((line for line in watchdog.stdout if line.startswith(b"{")), None)
            if line is None:
                raise CopocutError(f"`{command[0]} serve` did not start; standard error has the cause")
        except BaseException:
            self.stop()
            raise
        self.url: str = json.loads(line)["url"]


def _stop(watchdog: "subprocess.Popen[bytes]", owner: int) -> None:
    """A forked child holds the pipe open too, so the watchdog is sent a byte, and only by the owner."""
    if os.getpid() == owner:
        watchdog.communicate(b"\n")
