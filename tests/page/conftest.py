"""A real service and a real browser. SCREENSHOTS names a folder for a picture of each test's end."""

import contextlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

BINARY = os.environ.get("COPOCUT_BINARY") or Path(__file__).parents[2] / "target/debug/copocut"
PATIENCE_MILLISECONDS = 120_000


@pytest.fixture
def serve(tmp_path):
    """Starts a service with the given flags, and returns its process and its URL."""
    with contextlib.ExitStack() as cleanup:

        def start(*flags):
            command = [BINARY, "serve", "--listen=127.0.0.1:0", f"--data-dir={tmp_path}/data", "--log=warn"]
            process = subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, text=True)
            cleanup.enter_context(process)
            cleanup.callback(process.terminate)
            return process, re.search(r"http://[\d.:]+", process.stdout.readline())[0]

        yield start


@pytest.fixture
def url(serve):
    return serve()[1]


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")))


@pytest.fixture
def page(browser, serve, request):
    """A tab that must end with no script error, and no breach of its content security policy."""
    page = browser.new_page(viewport={"width": 1440, "height": 960})
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    faults = []
    page.on("pageerror", faults.append)
    # The browser logs each refused call, and the tests provoke some.
    page.on("console", lambda line: line.text.startswith("Failed to load") or faults.append(line.text))
    yield page
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{request.node.name}.png", full_page=True)
    page.close()
    assert faults == []
