"""Shares a stream of jobs among threads, in bounded memory."""

import collections
import functools
import operator
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from gumbel_sketch import trace

Job = TypeVar("Job")
Result = TypeVar("Result")

# About a tenth of the work holds the GIL, so threads beyond these would mostly wait for it.
_MOST_BY_DEFAULT = 8


def thread_count(threads: int | None) -> int:
    if threads is None:
        cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cpus or 1, _cpu_quota(), _MOST_BY_DEFAULT)
    if operator.index(threads) < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}")
    return threads


@functools.cache
def _cpu_quota(root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup") -> int:
    """Find how many cores' worth of time a container may use, though it sees all its host's."""

    def words(path: str) -> list[str]:
        try:
            with open(path, "rb") as file:
                return file.read().decode(errors="replace").split()
        except OSError:
            return []

    # Version 1 of cgroups has two files, and version 2 has one at each level.
    limits = [words(f"{root}/cpu/cpu.cfs_quota_us") + words(f"{root}/cpu/cpu.cfs_period_us")]
    own = next((line[3:] for line in words(membership) if line.startswith("0::")), "")
    levels = own.rstrip("/").split("/")
    limits += [words("/".join([root, *levels[1:n], "cpu.max"])) for n in range(1, len(levels) + 1)]
    pairs = [limit for limit in limits if len(limit) == 2 and all(map(str.isdigit, limit))]
    return min((-(-int(quota) // int(period)) for quota, period in pairs), default=_MOST_BY_DEFAULT)


def _start(target: Callable[[], None]) -> threading.Thread | None:
    """Start a thread, or give None if the system allows no more of them."""
    thread = threading.Thread(target=target)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def in_order(work: Callable[[Job], Result], jobs: Iterable[Job], threads: int) -> Iterator[Result]:
    """Give the results as `map` does, while other threads work a few jobs ahead."""
    waiting: queue.SimpleQueue[tuple[Job, queue.SimpleQueue[Result | Exception]] | None]
    waiting = queue.SimpleQueue()
    outcomes: collections.deque[queue.SimpleQueue[Result | Exception]] = collections.deque()
    traced = trace.inherited(work)

    def serve() -> None:
        for job, outcome in iter(waiting.get, None):
            try:
                outcome.put(traced(job))
            except Exception as error:
                outcome.put(error)

    def next_result() -> Result:
        if isinstance(outcome := outcomes.popleft().get(), Exception):
            raise outcome
        return outcome

    helpers = 0
    try:
        for job in jobs:
            if threads > 1 and helpers < threads and _start(serve):
                helpers += 1
            if not helpers:
                yield work(job)
                continue
            outcomes.append(queue.SimpleQueue())
            waiting.put((job, outcomes[-1]))
            if len(outcomes) > helpers + 1:
                yield next_result()
        while outcomes:
            yield next_result()
    finally:
        for _ in range(helpers):
            waiting.put(None)


def run(jobs: Iterable[Job], work: Callable[[Job, int], object], threads: int) -> None:
    """Call work(job, worker) for every job, where no two calls at once have the same worker.

    Only the calling thread, worker 0, draws from `jobs`; it takes a job itself when the others
    have enough waiting. If several jobs fail, the earliest one's error is raised.
    """
    if threads == 1:
        for job in jobs:
            work(job, 0)
    else:
        _Pool(work, threads).run(jobs)


class Errand(Generic[Result]):
    """A call whose result will be wanted later. The first thread that comes to it makes it."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self.is_waiting = True
        self._call, self._lock = call, threading.Lock()
        self._results: list[Result] = []

    def run(self) -> None:
        with self._lock:
            if self.is_waiting:
                self.is_waiting = False
                self._results.append(self._call())

    def result(self) -> Result:
        self.run()
        return self._results.pop()

    def cancel(self) -> None:
        """Make sure that the call is not running, and never will."""
        with self._lock:
            self.is_waiting = False


class Errands:
    """Lets the thread that draws jobs leave work to those that are between two jobs."""

    def __init__(self) -> None:
        self._waiting: collections.deque[Errand[Any]] = collections.deque(maxlen=1024)

    def add(self, call: Callable[[], Result]) -> Errand[Result]:
        """The call must not raise."""
        self._waiting.append(errand := Errand(call))
        return errand

    def run_one(self) -> None:
        while self._waiting:
            try:
                errand = self._waiting.popleft()
            except IndexError:
                return
            if errand.is_waiting:
                return errand.run()


class Series(NamedTuple, Generic[Job]):
    """Jobs that one thread of `in_turns` both draws and does, while the others go on."""

    jobs: Iterable[Job]


def flat(jobs: Iterable[Job | Series[Job]]) -> Iterator[Job]:
    for job in jobs:
        yield from job.jobs if isinstance(job, Series) else [job]


def in_turns(
    jobs: Iterable[Job | Series[Job]], work: Callable[[Job, int], object], threads: int
) -> None:
    """Do as `run` does, but let each thread draw its own jobs, one thread at a time.

    What drawing a job has read is then in the cache of the core that works on it. Any thread must
    be able to draw, and none may have to wait for long, as it would on a pipe.
    """
    numbered, turn = enumerate(jobs), threading.Lock()
    errors: dict[float, BaseException] = {}
    helpers: list[threading.Thread] = []

    def serve(worker: int) -> None:
        while not errors:
            place = float("inf")
            try:
                with turn:
                    if errors or (item := next(numbered, None)) is None:
                        return
                    place, job = item
                    # A lone job is not worth a thread.
                    if (place or isinstance(job, Series)) and len(helpers) + 1 < threads:
                        target = trace.inherited(functools.partial(serve, len(helpers) + 1))
                        helpers.extend(filter(None, [_start(target)]))
                for each in flat([job]):
                    work(each, worker)
                    if errors and min(errors.copy()) < place:
                        return
            except Exception as error:
                errors[place] = error

    try:
        serve(0)
    except BaseException as stop:
        errors[-1] = stop
        raise
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[min(errors)]


class _Pool(Generic[Job]):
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
                self._add_helper()
            if self.waiting.qsize() > self.threads:
                self._take_one()
            if self.errors:
                return

    def _add_helper(self) -> None:
        worker = len(self.helpers) + 1
        if helper := _start(trace.inherited(functools.partial(self._help, worker))):
            self.helpers.append(helper)
        else:
            self.threads = worker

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
