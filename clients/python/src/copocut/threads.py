"""Requests side by side. An executor would not do: it holds up Ctrl-C until every request has ended."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, as_completed
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def side_by_side(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """The answers as they come. The first failure is raised at once."""
    if len(items) <= 1:
        return [work(item) for item in items]

    def run(item: Item, future: Future[Answer]) -> None:
        try:
            future.set_result(work(item))
        except Exception as error:
            future.set_exception(error)

    futures: list[Future[Answer]] = [Future() for _ in items]
    for pair in zip(items, futures, strict=True):
        threading.Thread(target=run, args=pair, daemon=True).start()
    return [future.result() for future in as_completed(futures)]
