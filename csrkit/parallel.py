"""An ordered map over a pool of threads: the one way in which csrkit uses several cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from csrkit.errors import CsrkitError

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in the order of `items`. Few are computed ahead, so memory stays bounded."""
        pending: deque[Future[Result]] = deque()
        for future in self._submitted(function, items):
            pending.append(future)
            if len(pending) > 4 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _submitted(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Future[Result]]:
        """If the items themselves fail, the results before that point still come first."""
        try:
            for item in items:
                yield self.executor.submit(function, item)
        except CsrkitError as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            yield failed


@contextmanager
def workers(jobs: int | None = None) -> Iterator[Workers]:
    """`jobs` threads (by default one a core), with BLAS held to one thread in each."""
    import numpy  # noqa: F401  (threadpoolctl limits only the libraries that are loaded)
    from threadpoolctl import threadpool_limits

    count = jobs or usable_cores()
    executor = ThreadPoolExecutor(count)
    try:
        with threadpool_limits(1):
            yield Workers(executor, count)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
