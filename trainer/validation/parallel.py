"""Run independent jobs here, on this machine's other cores, or on a Dask cluster. The results are the same."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from firmware_bridge.support.errors import InputError

T = TypeVar("T")

MOST_WORKERS = 8  # unless asked for: each holds a recording in memory
_WORTH_WORKERS_S = 15.0  # starting them costs a few seconds of imports
_CONNECT_S = 10


def run_all(
    tasks: Sequence[Callable[[], T]], jobs: int | None = None, dask: str | None = None
) -> Iterator[T]:
    """The results in order. With no `jobs`, workers are started once what is left looks long enough."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    if dask is not None:
        yield from _on_cluster(tasks, dask)
        return
    workers = jobs or min(joblib.cpu_count(), MOST_WORKERS)
    started = time.monotonic()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        long = jobs is not None or (
            done > 1 and (time.monotonic() - started) / done * left > _WORTH_WORKERS_S
        )
        if long and min(workers, left) > 1:
            parallel = joblib.Parallel(min(workers, left), return_as="generator", batch_size=1)
            # A caller that stops at a failed task says why; that the rest were cancelled is no news.
            warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
            yield from parallel(joblib.delayed(task)() for task in tasks[done:])
            return
        yield task()


def _on_cluster(tasks: Sequence[Callable[[], T]], address: str) -> Iterator[T]:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); give the address that `dask scheduler` prints"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has no worker; run `dask worker {address}`"
            ) from None
        # Sent once and as one piece, since the tasks share their samples.
        [sent] = client.scatter([_Tasks(tasks)], hash=False, broadcast=True)
        futures = [client.submit(_Tasks.run, sent, index, pure=False) for index in range(len(tasks))]
        while futures:
            yield futures.pop(0).result()


@dataclass(frozen=True)
class _Tasks:
    tasks: Sequence[Callable[[], Any]]

    def run(self, index: int) -> Any:
        return self.tasks[index]()
