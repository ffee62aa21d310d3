"""Runs jobs that mostly wait for QEMU or the compiler, one for each core."""

import os
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Callable, List, Sequence, TypeVar

Result = TypeVar("Result")


def run_all(jobs: Sequence[Callable[[], Result]],
            on_done: Callable[[Result], None] = lambda result: None) -> List[Result]:
    """The results in the jobs' order. After an exception or a signal, no further job starts."""
    with ThreadPoolExecutor(os.cpu_count() or 1) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            for future in as_completed(futures):
                on_done(future.result())
        finally:
            for future in futures:
                future.cancel()
    return [future.result() for future in futures]
