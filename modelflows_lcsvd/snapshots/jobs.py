"""Define work on the data that can wait for a read that happens anyway."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, Callable, Generic, NamedTuple, Optional, TypeVar

from .blocks import Rows, Sums, Task
from .sources import Region

Outcome = TypeVar("Outcome")


class Band(NamedTuple):
    region: Region  # in layout.row_shape
    rows: Rows
    sums: Sums


Consumer = Generator[None, Optional[Band], Outcome]


class Job(Generic[Outcome]):
    """This pairs a task with a generator that consumes its results.

    The generator is sent each band, then None, and returns the outcome.
    """

    def __init__(self, label: str, task: Task, consume: Callable[[], Consumer[Outcome]]) -> None:
        self.label, self.task, self._consume = label, task, consume
        self.is_done = False
        self.outcome: Any = None

    def start(self) -> None:
        self._consumer = self._consume()
        next(self._consumer)

    def take(self, band: Band | None) -> None:
        try:
            self._consumer.send(band)
        except StopIteration as end:
            self.outcome, self.is_done = end.value, True
