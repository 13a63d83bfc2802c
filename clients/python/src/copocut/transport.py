"""HTTP with retries. Every call that this package makes is safe to repeat."""

import io
import json
import random
import time
from collections.abc import Generator, Mapping
from typing import Any

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection

from .errors import CopocutError, Refused, Unreachable
from .expression import Json

# The service is busy or stopping, or a proxy has lost its replica.
PASSING_STATUSES = (502, 503, 504)
# Pauses between tries, in seconds: they double from the first to the longest.
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
LONGEST_RETRY_AFTER = 60.0
# Silence from an address that has never answered is most likely a wrong address.
RETRIES_OF_FIRST_CONTACT = 4
CONNECT_SECONDS = 10.0
# A reply may take this much longer than the work that was asked for.
GRACE_SECONDS = 60.0


class _Connection(HTTPConnection):
    """urllib3 has one timeout for connecting and for sending. Only the first should be short."""

    def connect(self) -> None:
        patience, self.timeout = self.timeout, CONNECT_SECONDS
        try:
            super().connect()
        finally:
            self.timeout = patience
        if self.sock is not None and isinstance(patience, float):
            self.sock.settimeout(patience)


class _SecureConnection(_Connection, HTTPSConnection):
    pass


class _Pool(urllib3.HTTPConnectionPool):
    ConnectionCls = _Connection


class _SecurePool(urllib3.HTTPSConnectionPool):
    ConnectionCls = _SecureConnection


class Transport:
    def __init__(self, url: str, token: str | None, retries: int, connections: int) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._retries = retries
        self._headers = {"Accept-Encoding": "gzip"} | _authorisation(token)
        self._pool = urllib3.PoolManager(maxsize=connections, retries=False)
        self._pool.pool_classes_by_scheme = {"http": _Pool, "https": _SecurePool}
        self._has_answered = False

    def call(
        self, method: str, path: str, body: Any = None, *, seconds: float = 600, affinity: str | None = None
    ) -> Any:
        """Sends `body`, as it is if bytes and otherwise as JSON, and returns the JSON reply."""
        reply = self._send(method, path, body, seconds, affinity)
        content = _parsed(reply.data)
        if reply.status != 204 and content is None:
            raise self._foreign()
        return content

    def download(self, path: str) -> bytes:
        return bytes(self._send("GET", path, None).data)

    def lines(self, path: str, body: Any) -> Generator[Json, None, None]:
        """The lines of the reply to a POST, as they come. Closing the generator hangs up."""
        reply = self._send("POST", path, body, streams=True)
        try:
            for line in reply:
                if (content := _parsed(line)) is None:
                    raise self._foreign()
                yield content
        except urllib3.exceptions.HTTPError as error:
            raise Unreachable(f"the reply from {self.url} broke off: {error}") from error
        finally:
            reply.close()

    def close(self) -> None:
        self._pool.clear()

    def _send(
        self,
        method: str,
        path: str,
        body: Any,
        seconds: float = 600,
        affinity: str | None = None,
        *,
        streams: bool = False,
    ) -> Any:
        """Returns a reply that is no refusal."""
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body, separators=(",", ":"), check_circular=False, default=_plain).encode()
        timeout = min(max(0, seconds), 1e6) + GRACE_SECONDS
        failures = 0
        while True:
            headers = self._headers | ({} if body is None else {"Content-Length": str(len(body))})
            if streams:
                headers["Accept"] = "application/x-ndjson"
            # A stream is sent in pieces, each with its own timeout, so a slow link fails only if it stalls.
            stream = None if body is None else io.BytesIO(body)
            if affinity:
                # After two failures, a new value lets the proxy pick another replica.
                headers["Copocut-Affinity"] = affinity if failures < 2 else f"{affinity}/{failures}"
            pause = min(FIRST_PAUSE * 2 ** min(failures, 16), LONGEST_PAUSE)
            try:
                reply = self._pool.request(
                    method,
                    self.url + path,
                    stream,
                    headers=headers,
                    timeout=timeout,
                    preload_content=not streams,
                )
            except urllib3.exceptions.HTTPError as error:
                patience = self._retries if self._has_answered else RETRIES_OF_FIRST_CONTACT
                if failures >= min(self._retries, patience):
                    raise Unreachable(f"no answer from {self.url}: {error.__cause__ or error}") from error
            else:
                self._has_answered = True
                if 200 <= reply.status < 300:
                    return reply
                refusal = self._refusal(reply)
                if reply.status not in PASSING_STATUSES or failures >= self._retries:
                    raise refusal
                pause = max(pause, _retry_after(reply))
            failures += 1
            time.sleep(pause * random.SystemRandom().uniform(1.0, 1.25))

    def _refusal(self, reply: urllib3.BaseHTTPResponse) -> Refused:
        content = _parsed(reply.data) or {}
        if "code" in content and "detail" in content:
            return Refused(reply.status, content["code"], content["detail"])
        return Refused(reply.status, "http_error", f"{self.url} answered: {reply.reason}")

    def _foreign(self) -> CopocutError:
        return CopocutError(f"the reply from {self.url} is not that of a copocut service")


def _parsed(data: bytes) -> Json | None:
    """None unless it is a JSON object."""
    try:
        content = json.loads(data)
    except ValueError:
        return None
    return content if isinstance(content, dict) else None


def _authorisation(token: str | None) -> dict[str, str]:
    """A token from a file often ends in a newline. The HTTP library's refusal of one would quote it."""
    token = (token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise ValueError("the token holds a line break, or another character that is not printable ASCII")
    return {"Authorization": f"Bearer {token}"} if token else {}


def _retry_after(reply: urllib3.BaseHTTPResponse) -> float:
    seconds = reply.headers.get("Retry-After", "")
    return min(float(seconds), LONGEST_RETRY_AFTER) if seconds.isdecimal() else 0.0


def _plain(value: Any) -> Any:
    """Lets NumPy's arrays and numbers, and any mapping, pass as JSON."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
