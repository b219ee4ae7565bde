"""Error and stored bytes, beside DataSketches HLL and CPC and a real Redis server."""

import contextlib
import math
import shutil
import socket
import subprocess
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import datasketches
import numpy as np
import redis
from measure import print_table

from gumbel_sketch import Sketch

# The peers take values one by one, which sets how many trials can be afforded.
TRIALS = {10: 400, 100: 400, 1000: 400, 10**4: 400, 10**5: 400, 10**6: 400, 10**7: 25}
OWN_TRIALS = 2000


class Figures(NamedTuple):
    """Of one sketch at one count."""

    error: float
    size: float
    trials: int

    @property
    def mvp(self) -> float:
        return 8 * self.size * self.error**2

    @property
    def doubt(self) -> float:
        """The relative standard error of `error`; that of `mvp` is twice as large."""
        return 1 / math.sqrt(2 * self.trials)


Results = dict[str, dict[int, Figures]]
Reading = tuple[str, int, float, int]


def _counts(trial: int) -> list[int]:
    return [count for count, trials in TRIALS.items() if trial < trials]


def _stretches(trial: int) -> Iterator[tuple[int, range]]:
    """Each count of this trial, with the values that take the one before up to it."""
    counts = _counts(trial)
    for before, count in zip([0, *counts], counts, strict=False):
        yield count, range(trial * 10**8 + before, trial * 10**8 + count)


def _own_trial(trial: int) -> list[Reading]:
    sketch, readings = Sketch(), []
    before = 0
    for count in TRIALS:
        sketch.update(np.arange(before, count) + trial * 10**8, threads=1)
        readings.append(("ours", count, sketch.estimate(), len(sketch.to_bytes())))
        before = count
    return readings


def _datasketches_trial(trial: int) -> list[Reading]:
    readings = []
    kinds = {
        "HLL": (partial(datasketches.hll_sketch, 14, datasketches.HLL_4), datasketches.hll_union),
        "CPC": (partial(datasketches.cpc_sketch, 14), datasketches.cpc_union),
    }
    for name, (new, new_union) in kinds.items():
        whole, halves = new(), (new(), new())
        for count, values in _stretches(trial):
            union = new_union(14)
            deque(map(whole.update, values), 0)
            for parity, half in enumerate(halves):
                deque(map(half.update, values[parity::2]), 0)
                union.update(half)
            merged = union.get_result(datasketches.HLL_4) if name == "HLL" else union.get_result()
            for how, sketch in [("merged", merged), ("unmerged", whole)]:
                stored = sketch.serialize_compact() if name == "HLL" else sketch.serialize()
                readings.append((f"{name}, {how}", count, sketch.get_estimate(), len(stored)))
    return readings


# Making the values inside the server spares sending each one to it.
_ADD_RANGE = """
for first = tonumber(ARGV[1]), ARGV[2] - 1, 1000 do
    local values = {}
    for value = first, math.min(first + 1000, ARGV[2]) - 1 do
        values[#values + 1] = struct.pack('<d', value)
    end
    redis.call('PFADD', KEYS[1], unpack(values))
end
"""


def _redis_trial(client: Any, trial: int) -> Iterator[Reading]:
    for count, values in _stretches(trial):
        client.eval(_ADD_RANGE, 1, trial, values.start, values.stop)
        yield "Redis", count, client.pfcount(trial), client.strlen(trial)


@contextlib.contextmanager
def _redis_server() -> Iterator[Any]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL) as server,
    ):
        try:
            client = redis.Redis("127.0.0.1", port, socket_timeout=None)
            for _ in range(100):
                with contextlib.suppress(redis.ConnectionError):
                    if client.ping():
                        break
                time.sleep(0.1)
            yield client
        finally:
            server.terminate()


def _readings() -> Iterator[Reading]:
    trials = range(max(TRIALS.values()))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for work, numbers in [(_own_trial, range(OWN_TRIALS)), (_datasketches_trial, trials)]:
            for readings in pool.map(work, numbers):
                yield from readings
    if not shutil.which("redis-server"):
        print("\nRedis is skipped: there is no redis-server on the PATH.")
        return
    with _redis_server() as client:
        for trial in trials:
            yield from _redis_trial(client, trial)


def main() -> Results:
    samples = defaultdict(list)
    for name, count, estimate, size in _readings():
        samples[name, count].append((estimate / count - 1, size))
    results: Results = defaultdict(dict)
    for (name, count), pairs in samples.items():
        errors, sizes = np.transpose(pairs)
        results[name][count] = Figures(math.sqrt(np.mean(errors**2)), sizes.mean(), len(pairs))
    rows = [
        [f"{count:,}", *(f"{r[count].error:.2%}, {r[count].size:,.0f} B" for r in results.values())]
        for count in TRIALS
    ]
    for count in (10**5, 10**6, 10**7):
        figures = [result[count] for result in results.values()]
        rows.append(
            [f"MVP at {count:,}", *(f"{f.mvp:.2f} ± {2 * f.doubt * f.mvp:.2f}" for f in figures)]
        )
    print_table("Error and stored bytes", ["Count", *results], rows)
    return results
