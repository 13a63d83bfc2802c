"""What can go wrong."""


class CopocutError(Exception):
    """The base of this package's errors."""


class ModelError(CopocutError, ValueError):
    """A model has a part that cannot be passed on with its whole meaning."""


class Unreachable(CopocutError, ConnectionError):
    """No answer came from the service, however often it was tried."""


class Refused(CopocutError):
    """The service declined a request. `code` names the cause, and stays the same in every release."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status, self.code, self.detail = status, code, detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.status} {self.code})"


class ModelWarning(UserWarning):
    """The service took a block that is unlikely to be what was meant. `code` names the cause."""

    def __init__(self, block: str, code: str, detail: str) -> None:
        super().__init__(block, code, detail)
        self.block, self.code, self.detail = block, code, detail

    def __str__(self) -> str:
        return f"block `{self.block}`: {self.detail} ({self.code})"
