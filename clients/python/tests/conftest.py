import pytest

import support
from copocut import Client


@pytest.fixture(scope="session")
def url():
    with support.service() as process:
        yield process.url


@pytest.fixture
def client(url):
    with Client(url, token="") as client:
        yield client
