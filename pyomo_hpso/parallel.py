"""One way to run independent jobs: in this process, on local cores, or on a Dask cluster."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import TypeVar

from pyomo_hpso.errors import InputError

Job = TypeVar("Job")
Answer = TypeVar("Answer")

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal's job. The main one ends the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started meanwhile inherits the hold, which shields it while it imports and inside a solver."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # whose start would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass(frozen=True)
class Workers:
    count: int = 1
    scheduler: str | None = None

    @property
    def in_process(self) -> bool:
        return self.count == 1 and self.scheduler is None

    def run(self, function: Callable[[Job], Answer], jobs: Sequence[Job]) -> Iterator[tuple[int, Answer | Exception]]:
        """Yield each job's position with its answer, or with what it raised, as soon as it ends."""
        if self.in_process or not jobs:
            for position, job in enumerate(jobs):
                try:
                    answer: Answer | Exception = function(job)
                except Exception as error:
                    answer = error
                yield position, answer
            return
        with self._executor(len(jobs)) as executor:
            with _interrupts_held():  # workers start here
                positions = {executor.submit(function, job): position for position, job in enumerate(jobs)}
            for future in as_completed(positions):
                try:
                    answer = future.result()
                except Exception as error:
                    answer = error
                yield positions.pop(future), answer

    def run_in_shares(self, function: Callable[[list[Job]], list[Answer]], jobs: Sequence[Job]) -> list[Answer]:
        """Give each worker one share of the jobs, so that it builds its model once; answers keep their order."""
        count = min(self.count, len(jobs))
        if count <= 1:
            return function(list(jobs))
        answers: dict[int, Answer] = {}
        for first, share in self.run(function, [list(jobs[first::count]) for first in range(count)]):
            if isinstance(share, Exception):
                raise share
            answers.update(zip(range(first, len(jobs), count), share, strict=True))
        return [answers[position] for position in range(len(jobs))]

    @contextmanager
    def _executor(self, job_count: int) -> Iterator[Executor]:
        if self.scheduler is None:
            # Unlike the standard pool, loky sends functions made in notebooks and needs no __main__ guard.
            from loky import ProcessPoolExecutor

            pool = ProcessPoolExecutor(
                min(self.count, job_count), env=ONE_THREAD, timeout=20, initializer=_ignore_interrupts
            )
            try:
                yield pool
            except BaseException:
                pool.shutdown(kill_workers=True)
                raise
            pool.shutdown()
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Run: pip install distributed") from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self.scheduler} ({error}). Check the address.") from None
        with client:
            yield client.get_executor(pure=False)
