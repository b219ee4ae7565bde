"""The Sketch class as a caller meets it."""

import copy
import itertools
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from systems import windows_lacks

from gumbel_sketch import Sketch, SketchError, count_distinct


@pytest.mark.parametrize("count", [0, 1, 2, 100, 1024])
def test_small_sets_are_exact(count):
    sketch = Sketch(list(range(count)) * 2)
    assert sketch.is_exact
    assert (sketch.estimate(), sketch.interval()) == (count, (count, count))
    assert len(sketch.to_bytes()) <= 20 + 5 * count


def test_exactness_ends_at_a_sixteenth_of_the_buckets_or_at_4096():
    assert not Sketch(range(1025)).is_exact
    assert Sketch(range(4096), buckets=2**22).is_exact
    assert not Sketch(range(4097), buckets=2**22).is_exact


def test_count_distinct_gives_an_integer():
    assert repr(count_distinct(["a", "b", "c", "a"])) == "3"
    with pytest.raises(TypeError):
        count_distinct(None)


@pytest.mark.parametrize("error", [0.5, 0.02, 0.01, 0.0061, 0.0004])
def test_error_picks_the_fewest_buckets_that_meet_it(error):
    buckets = Sketch(error=error).buckets
    assert 0.7797 / math.sqrt(buckets) <= error
    assert buckets == 256 or 0.7797 / math.sqrt(buckets / 2) > error


@pytest.mark.parametrize(
    "settings",
    [
        *[{"buckets": buckets} for buckets in (0, 128, 1000, 2**23, -256)],
        *[{"error": error} for error in (0, 1, 1e-5, float("nan"))],
        *[{"seed": seed} for seed in (-1, 2**64)],
        {"buckets": 256, "error": 0.1},
    ],
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Sketch(**settings)


@pytest.mark.parametrize("count", [10, 10_000])
def test_bad_arguments_are_refused(count):
    sketch = Sketch(range(count))
    with pytest.raises(ValueError, match="confidence"):
        sketch.interval(95)
    with pytest.raises(ValueError, match="threads"):
        sketch.update([1], threads=0)
    with pytest.raises(ValueError, match="cannot grow"):
        sketch.downsize(2**15)
    with pytest.raises(TypeError):
        sketch | {1}
    with pytest.raises(TypeError, match="bytes"):
        Sketch.union([sketch.to_bytes()])


def test_intervals_are_asymmetric_and_widen_with_confidence():
    sketch = Sketch(range(100_000))
    (low, high), (lower, higher) = sketch.interval(), sketch.interval(0.99)
    assert lower < low < sketch.estimate() < high < higher
    assert high - sketch.estimate() > sketch.estimate() - low


def test_different_seeds_do_not_merge():
    a, b = Sketch([1], seed=7), Sketch([1])
    for merge in (lambda: a | b, lambda: a.__ior__(b), lambda: Sketch.union([a, b])):
        with pytest.raises(SketchError, match=r"seed 7.*seed 0"):
            merge()


def test_union_called_on_a_sketch_does_not_leave_it_out_in_silence():
    with pytest.raises(TypeError):
        Sketch([1]).union([Sketch([2])])
    assert Sketch.union([]) == Sketch()


@pytest.mark.parametrize("count", [10, 10_000])
def test_reading_and_merging_leave_the_source_as_it_was(count):
    sketch = Sketch(range(count))
    before = sketch.to_bytes(), sketch.nbytes
    for result in (
        sketch | Sketch([-1]),
        Sketch.union([sketch]),
        sketch.copy(),
        copy.copy(sketch),
        sketch.downsize(256),
    ):
        result.update(range(-5000, 0))
    sketch.estimate(), sketch.interval(), sketch.registers(), repr(sketch)
    sketch |= sketch
    assert (sketch.to_bytes(), sketch.nbytes) == before


@pytest.mark.parametrize("count", range(20))
def test_a_sketch_read_back_at_any_small_size_goes_on_growing(count):
    sketch = Sketch.from_bytes(Sketch(range(count)).to_bytes())
    for value in range(50):
        sketch.add(value)
    assert sketch == Sketch(range(50))


def test_a_failed_update_changes_nothing():
    sketch = Sketch([1])
    with pytest.raises(TypeError):
        sketch.update(itertools.chain(range(100_000), [object()]))
    assert sketch == Sketch([1])


def test_files_pickles_and_copies_keep_everything(tmp_path):
    sketch = Sketch(range(5000), buckets=512, seed=2**64 - 1)
    sketch.save(tmp_path / "s.gsk")
    assert (tmp_path / "s.gsk").read_bytes() == sketch.to_bytes()
    for twin in (
        Sketch.load(tmp_path / "s.gsk"),
        pickle.loads(pickle.dumps(sketch)),
        copy.deepcopy(sketch),
    ):
        assert (twin, twin.buckets, twin.seed) == (sketch, 512, 2**64 - 1)
    assert Sketch() != Sketch(seed=1) != Sketch(seed=1, buckets=256)
    assert os.listdir(tmp_path) == ["s.gsk"]


@windows_lacks("permission bits")
def test_saving_keeps_permissions_and_follows_links(tmp_path):
    target, link = tmp_path / "target.gsk", tmp_path / "link.gsk"
    target.touch(0o600)
    link.symlink_to(target)
    Sketch([1]).save(link)
    assert link.is_symlink()
    assert (Sketch.load(target), target.stat().st_mode & 0o777) == (Sketch([1]), 0o600)


def test_repr_gives_the_count_and_the_settings():
    assert repr(Sketch([1, 2])) == "<Sketch: exactly 2 distinct, buckets=16384, seed=0>"
    assert repr(Sketch(range(10**4))).startswith("<Sketch: about ")


@pytest.mark.parametrize("seed", range(10))
def test_a_million_values_fit_the_promised_space(seed):
    sketch = Sketch(np.arange(10**6), seed=seed)
    assert len(sketch.to_bytes()) <= 7000
    assert len(sketch.to_bytes()) < sketch.nbytes <= 12_000


def test_several_threads_may_use_one_sketch():
    sketch = Sketch()

    def work(part):
        values = np.arange(part * 300_000, (part + 1) * 300_000)
        sketch.update(values[:200_000])
        sketch.__ior__(Sketch(values[200_000:290_000]))
        for value in values[290_000:].tolist():
            sketch.add(value)
        return Sketch.from_bytes(sketch.to_bytes()).estimate()

    with ThreadPoolExecutor(8) as pool:
        assert min(pool.map(work, range(16))) > 290_000
    assert sketch == Sketch(np.arange(16 * 300_000))


@pytest.mark.parametrize("endless", [itertools.count(), np.broadcast_to(np.int64(1), 10**14)])
def test_ctrl_c_stops_a_long_update_and_changes_nothing(endless):
    sketch = Sketch([5])
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sketch.update(endless)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sketch == Sketch([5])


def test_plain_values_need_neither_numpy_nor_pyarrow():
    script = (
        "import sys, gumbel_sketch; repr(gumbel_sketch.Sketch(range(5000)));"
        "print(*{'numpy', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
