"""Stored bytes: what opens, and what is refused."""

import ast
import contextlib
import datetime as dt
import json
import pickle
import random
import uuid
from decimal import Decimal

import model
import pytest
from support import ROOT

from gumbel_sketch import GroupedSketch, Sketch, SketchError
from gumbel_sketch.values.containers import columns

# Written once by the first release of each format version. Never write them again.
FIXTURES = ROOT / "tests" / "fixtures" / "v1"

STORED = {
    "empty.gsk": (0, 16384, 0),
    "small.gsk": (1000, 16384, 0),
    "small-wide.gsk": (5000, 2**22, 300),
    "dense-sparse.gsk": (1025, 16384, 0),
    "dense.gsk": (10**6, 16384, 0),
    "dense-narrow.gsk": (10**6, 256, 2**64 - 1),
}
PARSERS = {
    "literal": ast.literal_eval,
    "float": float,
    "decimal": Decimal,
    "uuid": uuid.UUID,
    "date": dt.date.fromisoformat,
    "timestamp": dt.datetime.fromisoformat,
    "time": dt.time.fromisoformat,
    "duration": lambda text: dt.timedelta(seconds=float(text)),
}
SAMPLES = [Sketch(range(count), buckets=256, seed=200).to_bytes() for count in (0, 9, 60, 20_000)]


@pytest.mark.parametrize("name", STORED)
def test_stored_sketches_open_and_are_still_what_their_values_give(name):
    count, buckets, seed = STORED[name]
    built = Sketch(range(count), buckets=buckets, seed=seed)
    assert Sketch.load(FIXTURES / name) == built
    assert (FIXTURES / name).read_bytes() == built.to_bytes()


def test_every_kind_of_value_keeps_its_hash():
    for entry in json.loads((FIXTURES / "hashes.json").read_text()):
        value = PARSERS[entry["type"]](entry["value"])
        for seed, expected in entry["hashes"].items():
            [column] = columns([value], int(seed))
            assert column.hashes()[::-1].hex() == expected, entry
            assert model.hash_of(value, int(seed)) == int(expected, 16), entry


def test_stored_tables_and_pickles_open_whole():
    expected = GroupedSketch(buckets=256, seed=5)
    days = [dt.datetime(2024, 3, 1 + n % 3, n % 24) for n in range(600)]
    mixed = [[1, "a", 2.5, None, dt.time(1)][n % 5] for n in range(600)]
    expected.update({"day": days, "low": mixed}, range(600), cut={"day": "day"})
    sketch, pickled = pickle.loads((FIXTURES / "both.pickle").read_bytes())
    assert sketch == Sketch(range(100))
    for opened in (GroupedSketch.load(FIXTURES / "grouped.parquet"), pickled):
        assert opened.key_names == ("day", "low")
        assert opened == expected
        assert opened.to_table().select(["day", "low_key"]) == expected.to_table().select([0, 1])


@pytest.mark.parametrize("data", SAMPLES, ids=len)
def test_truncated_extended_and_altered_bytes_are_refused(data):
    damaged = [data[:size] for size in range(len(data))] + [data + b"\0", data + data]
    damaged += [model.with_checksum(data[:size]) for size in range(len(data) - 4)]
    damaged += [model.with_checksum(data[:-4] + extra) for extra in (b"\0", b"\1", bytes(20))]
    number = int.from_bytes(data)
    damaged += [(number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for bad in damaged:
        with pytest.raises(SketchError):
            Sketch.from_bytes(bad)


@pytest.mark.parametrize("data", SAMPLES, ids=len)
def test_bytes_altered_under_a_fitting_checksum_are_refused_or_are_another_whole_sketch(data):
    rng = random.Random(0)
    opened = 0
    for _ in range(3000):
        altered = bytearray(data[:-4])
        altered[rng.randrange(len(altered))] ^= rng.randrange(1, 256)
        forged = model.with_checksum(bytes(altered))
        with contextlib.suppress(SketchError):
            sketch = Sketch.from_bytes(forged)
            opened += 1
            assert sketch.to_bytes() == forged
            assert 0 <= sketch.interval()[0] <= sketch.estimate() < 1e21
    assert opened < 3000


def body(*bits):
    stream = "".join(bits)
    return int(stream[::-1], 2).to_bytes((len(stream) + 7) // 8, "little")


ONE_PLANE = model.number(0, 8) + model.number(1, 8)


@pytest.mark.parametrize(
    ("kind", "buckets", "content", "cause"),
    [
        (2, 256, b"\0\0", "kind"),
        (0, 128, b"\0\0", "buckets"),
        (0, 2**23, b"\0\0", "buckets"),
        (1, 256, b"\0\0", "no cells"),
        (1, 256, bytes([184, 0]), "no hash reaches"),
        (1, 256, bytes([180, 5]), "too many planes"),
        (0, 256, bytes([1, 0]), "too many cells"),
        (0, 256, model.body_of({(0, n) for n in range(17)}, 2**30), "too many cells"),
        (0, 256, model.body_of({(170, 5)}, 2**30), "no hash reaches"),
        (1, 256, body(ONE_PLANE, "0", model.count(0)), "left out"),
        (1, 256, body(ONE_PLANE, "1", model.count(0)), "left out"),
        (1, 256, body(ONE_PLANE, "1", model.count(32), "1" * 32), "commoner"),
        (1, 256, body(ONE_PLANE, "0", model.count(1), model.golomb(64, 22)), "outside"),
        (1, 256, body(ONE_PLANE, "0", "01"), "out of range"),
    ],
)
def test_states_that_no_values_give_are_refused_with_the_cause(kind, buckets, content, cause):
    with pytest.raises(SketchError, match=cause):
        Sketch.from_bytes(model.sealed(kind, buckets, 0, content))


@pytest.mark.parametrize("seed", [b"\x80\0", b"\xff" * 9 + b"\2", b"\x80" * 12])
def test_a_seed_has_one_spelling(seed):
    with pytest.raises(SketchError, match="seed"):
        Sketch.from_bytes(model.with_checksum(b"\x89GSK\1\0\x08" + seed + b"\0\0"))


def test_foreign_bytes_and_newer_versions_say_what_they_are(tmp_path):
    (tmp_path / "redis.hll").write_bytes(b"HYLL" + bytes(20))
    with pytest.raises(SketchError, match=r"redis\.hll: this is not a stored sketch"):
        Sketch.load(tmp_path / "redis.hll")
    with pytest.raises(SketchError, match=r"version 2, newer.*upgrade"):
        Sketch.from_bytes(b"\x89GSK\2" + SAMPLES[1][5:])
    with pytest.raises(SketchError, match=r"GroupedSketch\.load"):
        Sketch.load(FIXTURES / "grouped.parquet")


def test_the_papers_pickles_and_an_unfilled_table_open_whole():
    for sketch in pickle.loads((FIXTURES / "paper" / "all.pickle").read_bytes()):
        step = {"step": 0.25} if getattr(sketch, "step", None) else {}
        built = type(sketch)(buckets=13, seed=7, **step)
        built.update(range(500))
        assert sketch == built
    unfilled = pickle.loads((FIXTURES / "unfilled.pickle").read_bytes())
    assert (len(unfilled), unfilled.buckets, unfilled.seed) == (0, 256, 5)
    with pytest.raises(SketchError, match="more than 9 groups"):
        unfilled.update(range(10), range(10))


def test_a_table_of_version_2_opens_with_its_zone():
    table = GroupedSketch.load(FIXTURES.parent / "v2" / "berlin.parquet")
    expected = GroupedSketch(256, 5)
    times = [dt.datetime(2024, 3, 31, 21 + n % 2, 30) for n in range(600)]
    expected.update({"time": times}, range(600), cut={"time": "quarter"}, tz="Europe/Berlin")
    assert table | expected == expected
    assert table["2024-04-01"] == Sketch(range(1, 600, 2), buckets=256, seed=5)


def test_tables_of_several_columns_open_whole():
    def users(numbers):
        return Sketch([f"u{n}" for n in numbers], buckets=256, seed=5)

    hours = GroupedSketch.load(FIXTURES / "hours.parquet", "user")
    assert len(hours) == 12
    assert hours[dt.datetime(2024, 3, 1, 0), "b"] == users(range(0, 600, 30))
    assert list(GroupedSketch.load(FIXTURES / "hours.parquet", "other")) == [
        (dt.datetime(2024, 3, 5, 1), "c")
    ]
    assert GroupedSketch.load(FIXTURES / "engine.parquet", "user")["b"] == users(range(0, 600, 5))
