"""Shares a stream of jobs among threads, in bounded memory."""

import operator
import os
import queue
import threading
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

Job = TypeVar("Job")

# Beyond this, memory bandwidth and the thread that hands out the jobs set the pace.
_MOST_BY_DEFAULT = 8


def thread_count(threads: int | None) -> int:
    if threads is None:
        cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cpus or 1, _MOST_BY_DEFAULT)
    if operator.index(threads) < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}")
    return threads


def run(jobs: Iterable[Job], work: Callable[[Job, int], object], threads: int) -> None:
    """Call work(job, worker) for every job, where no two calls at once have the same worker.

    Only the calling thread, worker 0, draws from `jobs`; it takes a job itself when the others
    have enough waiting. If several jobs fail, the earliest one's error is raised.
    """
    if threads == 1:
        for job in jobs:
            work(job, 0)
    else:
        _Crew(work, threads).run(jobs)


class _Crew(Generic[Job]):
    def __init__(self, work: Callable[[Job, int], object], threads: int) -> None:
        self.work = work
        self.threads = threads
        self.waiting: queue.SimpleQueue[tuple[int, Job] | None] = queue.SimpleQueue()
        self.helpers: list[threading.Thread] = []
        self.errors: dict[float, Exception] = {}

    def run(self, jobs: Iterable[Job]) -> None:
        try:
            try:
                self._hand_out(jobs)
            except Exception as error:
                self.errors[float("inf")] = error
            while self._take_one():
                pass
        finally:
            for _ in self.helpers:
                self.waiting.put(None)
        for helper in self.helpers:
            helper.join()
        if self.errors:
            raise self.errors[min(self.errors)]

    def _hand_out(self, jobs: Iterable[Job]) -> None:
        for index, job in enumerate(jobs):
            self.waiting.put((index, job))
            # A lone job is not worth a thread.
            if index > 0 and len(self.helpers) + 1 < self.threads:
                helper = threading.Thread(target=self._help, args=(len(self.helpers) + 1,))
                self.helpers.append(helper)
                helper.start()
            if self.waiting.qsize() > self.threads:
                self._take_one()
            if self.errors:
                return

    def _take_one(self) -> bool:
        try:
            item = self.waiting.get_nowait()
        except queue.Empty:
            return False
        assert item is not None
        self._attempt(*item, 0)
        return True

    def _help(self, worker: int) -> None:
        while (item := self.waiting.get()) is not None:
            self._attempt(*item, worker)

    def _attempt(self, index: int, job: Job, worker: int) -> None:
        try:
            self.work(job, worker)
        except Exception as error:
            self.errors[index] = error
