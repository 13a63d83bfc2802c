"""Runs a Markdown page against a service of its own, in a scratch folder that holds `examples/`.

- `sh` blocks are run by bash, command by command, and `python` blocks in one namespace. Commands that
  build, install or serve are passed over, and so are `bash` and `console` blocks.
- A `json` block right after one shows part of the last output. A `text` block shows some of its lines,
  with `...` for anything. Numbers may be rounded.
- A block after "Save this as `name`:" is written to that file.
"""

import contextlib
import io
import json
import math
import os
import re
import shutil
import subprocess
from unittest import mock

import support

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SAVED = re.compile(r"Save this as `([\w.-]+)`[^`]*$")
DOCUMENTED_ADDRESS = re.compile(r"(?:127\.0\.0\.1|localhost):8080")
CARGO_RUN = re.compile(r"cargo run (?:--[\w-]+ )*-- |(?:\./)?target/release/copocut ?")
NOT_RUN = re.compile(
    r"(\w+=\S+ +)*(cargo|docker|pip|git|kubectl|cd |\.\.?/|\.ci/|fuzz/|clients/"
    r"|python3? (-m (pip|venv)|benches/)|copocut *($|serve|--|&|#))"
)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
VARYING_FIELDS = {"stats", "seconds", "rounds"}


def run_page(text, folder):
    """Returns the number of commands and Python blocks that were run."""
    shutil.copytree(support.ROOT / "examples", folder / "examples")
    (folder / ".bin").mkdir()
    (folder / ".bin/copocut").symlink_to(support.binary())
    # Without this, curl would exit with 0 on a refusal.
    (folder / ".bin/.curlrc").write_text("fail-with-body\n")
    with support.service() as service:
        address = service.url.removeprefix("http://")
        settings = support.environment(COPOCUT_URL=service.url, COPOCUT_LISTEN=address)
        settings |= {"PATH": f"{folder}/.bin{os.pathsep}{settings['PATH']}", "CURL_HOME": f"{folder}/.bin"}
        with mock.patch.dict(os.environ, settings, clear=True), contextlib.chdir(folder):
            return _run_blocks(_blocks(DOCUMENTED_ADDRESS.sub(address, text)), address)


def _blocks(text):
    """Each fenced block as (the prose before it, its language, its content)."""
    matches = list(FENCE.finditer(text))
    starts = [0, *(match.end() for match in matches)]
    return [(text[start : m.start()].strip(), m[2], m[3]) for start, m in zip(starts, matches, strict=False)]


def _run_blocks(blocks, address):
    count, namespace = 0, {}
    for (prose, language, code), following in zip(blocks, [*blocks[1:], ("end", "", "")], strict=False):
        shown = following[1:] if not following[0] and following[1] in ("json", "text") else None
        if saved := SAVED.search(prose):
            with open(saved[1], "w", encoding="utf-8") as file:
                file.write(code)
            continue
        steps = {"sh": _commands, "python": lambda code: [code]}.get(language, lambda _: [])(code)
        output = ""
        for step in steps:
            hosts = set(re.findall(r"https?://([^/\s'\"]+)", step))
            assert hosts <= {address}, f"this calls another host, so put it in a `bash` block:\n{step}"
            may_be_refused = step is steps[-1] and shown is not None and '"detail"' in shown[1]
            output = _shell(step, may_be_refused) if language == "sh" else _python(step, namespace)
        count += len(steps)
        if steps and shown:
            assert _is_shown(*shown, output), f"{steps[-1]}\ngives\n{output}\nbut the page shows\n{shown[1]}"
    return count


def _commands(script):
    """Splits a script where bash finds a command complete."""
    commands, pending = [], ""
    for line in script.splitlines(keepends=True):
        pending += line
        parsed = subprocess.run(["bash", "-n"], input=pending, capture_output=True, text=True)
        if parsed.returncode == 0 and not parsed.stderr and not line.endswith("\\\n"):
            commands.append(CARGO_RUN.sub("copocut ", pending.strip()))
            pending = ""
    assert not pending, f"not a complete command:\n{pending}"
    return [command for command in commands if command[:1] not in ("", "#") and not NOT_RUN.match(command)]


def _shell(command, may_be_refused):
    bash = ["bash", "-e", "-o", "pipefail", "-c", command]
    done = subprocess.run(bash, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 or may_be_refused, f"{command}\nfailed:\n{done.stdout}{done.stderr}"
    return done.stdout


def _python(code, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, namespace)
    return output.getvalue()


def _is_shown(language, shown, output):
    if language == "json":
        return _contains(json.loads(output), json.loads(shown))
    lines = iter(output.splitlines())
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    return all(any(_same_line(line, candidate) for candidate in lines) for line in wanted)


def _contains(actual, shown):
    if isinstance(shown, dict):
        names = shown.keys() - VARYING_FIELDS
        return isinstance(actual, dict) and all(n in actual and _contains(actual[n], shown[n]) for n in names)
    if isinstance(shown, list):
        alike = isinstance(actual, list) and len(actual) == len(shown)
        return alike and all(any(_contains(item, part) for item in actual) for part in shown)
    if type(shown) in (int, float) and type(actual) in (int, float):
        return math.isclose(actual, shown, rel_tol=1e-3, abs_tol=1e-3)
    return type(actual) is type(shown) and actual == shown


def _same_line(shown, actual):
    pieces = [NUMBER.split(piece) for piece in " ".join(shown.split()).split("...")]
    pattern = ".*".join(f"({NUMBER.pattern})".join(map(re.escape, piece)) for piece in pieces)
    match = re.fullmatch(pattern, " ".join(actual.split()))
    pairs = zip(match.groups() if match else (), NUMBER.findall(shown), strict=False)
    return match is not None and all(_contains(float(a), float(b)) for a, b in pairs)
