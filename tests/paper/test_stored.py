"""The stored form, against a few plain lines written from docs/paper.md, and against old files."""

import json
import math
import struct
import zlib
from pathlib import Path

import pytest

from gumbel_sketch import paper
from gumbel_sketch.errors import FormatError
from gumbel_sketch.paper import catalog
from gumbel_sketch.paper.study.sampling import hashes

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1" / "paper"
PINNED = json.loads((FIXTURES / "estimates.json").read_text())
K, SEED, N = 13, 7, 40
GOLDEN = 0x9E3779B97F4A7C15


def sealed(kind, body, log2_buckets=0):
    data = b"\x89GSK" + bytes([1, kind, log2_buckets, SEED]) + body
    return data + struct.pack("<I", zlib.crc32(data))


def packed(code, registers, step=None):
    settings = struct.pack("<I", K) + (b"" if step is None else struct.pack("<d", step))
    return settings + struct.pack(f"<{len(registers)}{code}", *registers)


def mix(z):
    z %= 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def words(purpose):
    return [mix(mix(SEED + purpose * GOLDEN) + (i + 1) * GOLDEN) for i in range(K)]


def gumbel(h):
    return -math.log(-math.log((h + 0.5) / 2**64))


def cases():
    hashed = hashes(N, SEED).tolist()
    buckets = [[h for h in hashed if (h % 2**32) * K >> 32 == i] for i in range(K)]
    repeated = [max(mix(h ^ key) for h in hashed) for key in words(1)]
    largest = [max([start, *bucket]) for start, bucket in zip(words(2), buckets, strict=True)]
    shifts = [(word >> 11) / 2**53 for word in words(3)]
    rounded = [math.floor(gumbel(h) + c) for h, c in zip(largest, shifts, strict=True)]
    ranks = [max([0] + [f"{h:064b}0".index("0") + 1 for h in bucket]) for bucket in buckets]
    yield paper.Independent, {}, 16, packed("Q", repeated)
    yield paper.Averaged, {}, 17, packed("Q", largest)
    for step, code in [(0.5, "b"), (0.25, "h"), (1e-4, "i"), (1e-8, "q")]:
        levels = [math.floor(gumbel(h) / step + 0.5) for h in largest]
        yield paper.Averaged, {"step": step}, 18, packed(code, levels, step)
    yield paper.ShiftRounded, {}, 19, packed("b", rounded)
    yield paper.LogLog, {}, 20, packed("b", ranks)
    yield paper.HyperLogLog, {}, 21, packed("b", ranks)
    yield paper.MinValue, {}, 22, packed("Q", repeated)


each_case = pytest.mark.parametrize(
    ("cls", "settings", "kind", "body"),
    [pytest.param(*case, id=f"{case[0].__name__}{case[1] or ''}") for case in cases()],
)


@each_case
def test_the_bytes_are_as_documented(cls, settings, kind, body):
    sketch = cls(buckets=K, seed=SEED, **settings)
    sketch.update(range(N))
    assert sketch.to_bytes() == sealed(kind, body)
    assert catalog.from_bytes(sealed(kind, body)) == sketch


@each_case
def test_a_wrong_header_or_length_is_refused_despite_its_checksum(cls, settings, kind, body):
    for data in [
        sealed(kind, body, log2_buckets=8),
        sealed(23, body),
        sealed(kind, body + b"\0"),
        *(sealed(kind, body[:length]) for length in range(len(body))),
        *(sealed(kind, struct.pack("<I", k) + body[4:]) for k in (0, K - 1, K + 1, 2**32 - 1)),
    ]:
        for read in (cls.from_bytes, catalog.from_bytes):
            with pytest.raises(FormatError, match="damaged"):
                read(data)


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        pytest.param(16, packed("Q", [0] + [5] * (K - 1)), id="one register left out"),
        pytest.param(17, packed("Q", [2**64 - 2**32] * K), id="hash in the wrong bucket"),
        pytest.param(17, packed("Q", [0, *words(2)[1:]]), id="hash below the start"),
        pytest.param(18, packed("b", [-9] * K, 0.5), id="level below the start"),
        pytest.param(18, packed("b", [91] * K, 0.5), id="level too high"),
        pytest.param(18, packed("b", [9] * K, math.nan), id="step not a number"),
        pytest.param(18, packed("b", [9] * K, 0.0), id="step zero"),
        pytest.param(19, packed("b", [-5] * K), id="shifted level below the start"),
        pytest.param(19, packed("b", [47] * K), id="shifted level too high"),
        pytest.param(20, packed("b", [-1] * K), id="negative rank"),
        pytest.param(21, packed("b", [66] * K), id="rank too high"),
    ],
)
def test_impossible_states_are_refused_despite_their_checksum(kind, body):
    with pytest.raises(FormatError, match="damaged"):
        catalog.from_bytes(sealed(kind, body))


@pytest.mark.parametrize("name", PINNED)
def test_files_of_format_1_open_with_the_same_estimates_and_are_still_written(name):
    data = (FIXTURES / name).read_bytes()
    sketch = catalog.from_bytes(data)
    estimates = {each.name: each.estimate(sketch) for each in catalog.algorithms_of(sketch)}
    assert estimates == pytest.approx(PINNED[name], rel=1e-9)
    settings = {"step": 0.25} if "step" in name else {}
    rebuilt = type(sketch)(buckets=100, seed=2024, **settings)
    rebuilt.update([*range(5000), *(f"user-{i}" for i in range(5000))])
    assert rebuilt.to_bytes() == data
