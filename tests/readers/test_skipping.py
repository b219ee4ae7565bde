"""What cannot pass a test is not read, and that never changes a byte."""

import datetime as dt
import os
import random
import subprocess
import sys
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SKIPS, DROPS = "statistics fail", "statistics pass"
START = dt.datetime(2024, 3, 28)
NUMBERS = ["-3", "0", "1", "2.5", "4", "0.1", "9", "10", "1e1", "'4'", "2024", "x", "true"]
TIMES = ["2024-03-31", "2024-03", "2024", "20240330", "2024-03-30T12:00", "2024-03-31T00:00Z"]
TIMES += ["1711756800", "'2024-03-30'", "12:00"]
WORDS = ["a", "B", "b", "ab", "é", "9", "10", "'10'", "'9'", "true", "' a'", "2024-03-30", "z" * 70]


def _time(n):
    return START + dt.timedelta(hours=12 * n)


def _one_of(*values):
    return lambda n: values[n % len(values)]


# A type, its value for each number from 0 to 11, and what to compare it with.
KINDS = [
    (pa.int8(), lambda n: n - 4, NUMBERS),
    (pa.int64(), lambda n: 2**53 + n, [str(2**53 + n) for n in (1, 5, 6)]),
    (pa.uint32(), lambda n: n * 2**28, ["0", str(2**31), str(2**31 - 1)]),
    (pa.uint64(), lambda n: n * 2**60, ["-1", str(2**63), str(2**62)]),
    (pa.float32(), lambda n: float("nan") if n == 5 else n / 10, ["0.1", "0.4", "0.5", "0"]),
    (pa.float64(), _one_of(-1e999, -3.0, -0.0, 0.0, float("nan"), 2.5, 4.0, 1e999), NUMBERS),
    (pa.decimal128(9, 2), lambda n: Decimal(n - 4) / 2, NUMBERS),
    (pa.decimal128(30, 3), lambda n: Decimal(n - 4) / 2, NUMBERS),
    (pa.bool_(), lambda n: n > 5, ["true", "False", "0", "1"]),
    (pa.date32(), lambda n: _time(n).date(), TIMES),
    (pa.timestamp("s"), _time, TIMES),
    (pa.timestamp("us", "Asia/Tokyo"), _time, TIMES),
    (pa.timestamp("ns"), _time, TIMES),
    (pa.int64(), lambda n: 1_711_584_000 + 43_200 * n, TIMES),
    (pa.int32(), lambda n: int(f"{_time(n):%Y%m%d}"), TIMES),
    (pa.string(), lambda n: _time(n).date().isoformat(), TIMES),
    (pa.string(), _one_of("", " a", "10", "9", "9.0", "B", "True", "a", "ab", "b ", "é"), WORDS),
    (pa.string(), lambda n: "z" * 69 + "xyz"[n // 4] + "z" * 300 * (n % 2), WORDS),
    (pa.dictionary(pa.int8(), pa.string()), _one_of("b", "ab", "a", "B"), WORDS),
]
OPTIONS = [[], [], [], ["--trim"], ["--ignore-case"], ["--null", "4", "--null", "a"]]
OPTIONS += [["--tz", "Europe/Warsaw"], ["--time-format", "ms"], ["--rows"]]
GROUP = 4


def by_arrow(table, path, rng):
    is_old, is_whole = rng.random() < 0.2, rng.random() < 0.5
    pq.write_table(
        table,
        path,
        GROUP,
        use_deprecated_int96_timestamps=is_old,
        store_decimal_as_integer=is_whole,
    )


def by_polars(table, path, rng):
    pl.from_arrow(table).write_parquet(path, row_group_size=GROUP, data_page_size=1)


def by_duckdb(table, path, rng):
    # Its row groups are never this small, but its files can be.
    os.mkdir(path)
    for at in range(0, len(table), GROUP):
        duckdb.from_arrow(table.slice(at, GROUP)).write_parquet(f"{path}/{at}.parquet")


@pytest.fixture(autouse=True)
def skipping(monkeypatch):
    monkeypatch.delenv("GUMBEL_PLAIN", raising=False)


def outcome(gumbel, monkeypatch, words, is_plain):
    monkeypatch.setenv("GUMBEL_PLAIN", str(int(is_plain)))
    saving = [] if "--rows" in words else ["--save", ".saved"]
    result = gumbel("count", *words, *saving, "--verbose", "--threads", 1)
    saved = (gumbel.folder / ".saved").read_bytes() if saving and not result.status else None
    return (result.status, result.out, saved), result.err


def random_tests(rng, column, values):
    for _ in range(rng.choice([1, 1, 2])):
        operator = rng.choice(["=", "!=", "<", "<=", ">", ">=", "=", "~"])
        is_bare = operator in ("=", "!=") and rng.random() < 0.15
        yield f"--where={column}{operator}{'' if is_bare else rng.choice(values)}"


@pytest.mark.parametrize("write", [by_arrow, by_polars, by_duckdb])
def test_skipping_row_groups_never_changes_a_byte(gumbel, monkeypatch, write):
    rng, said = random.Random(25), ""
    for trial, (kind, value_of, values) in enumerate(KINDS * (2 if write is by_arrow else 1)):
        numbers = sorted(rng.choices(range(12), k=4 * GROUP) + [rng.randrange(12)] * 2 * GROUP)
        cells = [None if rng.random() < 0.08 else value_of(n) for n in numbers] + [None] * GROUP
        table = pa.table({"x": pa.array(cells, kind), "id": range(len(cells))})
        write(table, path := f"{trial}.parquet", rng)
        for _ in range(6):
            by = rng.choice([[], ["--by", "id"], ["--by", "x:day" if values is TIMES else "x"]])
            words = [path, "-c", "id", *by, *random_tests(rng, "x", values), *rng.choice(OPTIONS)]
            plain, plain_said = outcome(gumbel, monkeypatch, words, is_plain=True)
            quick, quick_said = outcome(gumbel, monkeypatch, words, is_plain=False)
            assert quick == plain, (kind, words, cells, plain_said, quick_said)
            assert ("no row passed" in quick_said) >= ("no row passed" in plain_said), words
            assert "statistics" not in plain_said
            said += quick_said
    assert said.count(SKIPS) > 10
    assert said.count(DROPS) > 10 or write is by_polars


def test_skipping_folders_never_changes_a_byte(gumbel, monkeypatch):
    rng, said = random.Random(25), ""
    keys = {
        "day": (["2024-03-30", "2024-03-31", "2024-04-01", "__HIVE_DEFAULT_PARTITION__"], TIMES),
        "n": (["04", "4", "10", "2024", "x", "B", "%20a", ""], NUMBERS + WORDS),
    }
    for day in keys["day"][0]:
        for n in rng.sample(keys["n"][0], 4):
            gumbel.write(f"t/day={day}/n={n}/a.csv", f"id,k\n{day}{n},1\nall,2\n")
    for _ in range(60):
        column = rng.choice([*keys])
        words = ["t", *rng.choice([[], ["-c", "id"]]), *rng.choice([[], ["--by", "day:day"]])]
        words += [*random_tests(rng, column, keys[column][1]), *rng.choice(OPTIONS)]
        plain, _ = outcome(gumbel, monkeypatch, words, is_plain=True)
        quick, quick_said = outcome(gumbel, monkeypatch, words, is_plain=False)
        assert quick == plain, words
        said += quick_said
    assert said.count("folders that fail") > 20


def test_a_folder_that_cannot_pass_is_not_listed(gumbel, monkeypatch):
    for year in (2023, 2024):
        for month in (1, 2):
            gumbel.write(f"t/year={year}/month=0{month}/a.csv", f"id,n\n{year}{month},1\n")
    listed, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: listed.append(path) or scandir(path))
    assert gumbel.counts("t", "-c", "id", "--where", "year=2024", "--where", "month>1") == {"id": 1}
    assert listed == [*map(os.path.normpath, ["t", "t/year=2024", "t/year=2024/month=02"])]


@pytest.mark.parametrize("outer", [1, 2])
def test_the_inner_of_two_folders_with_one_key_decides(gumbel, outer):
    for name in [f"day={outer}/day=1/a", f"day={outer}/day=2/b", "day=3/day=2/c"]:
        gumbel.write(f"t/{name}.csv", f"id,n\n{name},1\n")
    assert gumbel.counts("t", "-c", "id", "--where", "day=2") == {"id": 2}


def write_sorted(path="t.parquet", **columns):
    table = pa.table({"n": range(30), "id": [f"u{n}" for n in range(30)], **columns})
    pq.write_table(table, path, 10, compression="none", write_page_checksum=True)


def damage(gumbel, group, leaf):
    chunk = pq.read_metadata("t.parquet").row_group(group).column(leaf)
    data = bytearray((gumbel.folder / "t.parquet").read_bytes())
    data[chunk.data_page_offset - 1] ^= 1
    gumbel.write("t.parquet", data)


def test_neither_a_row_group_that_fails_nor_a_column_that_passes_is_read(gumbel):
    write_sorted()
    damage(gumbel, 0, 1)
    damage(gumbel, 2, 0)
    assert gumbel.counts("t.parquet", "-c", "id", "--where", "n>=15") == {"id": 15}
    for test in ["n>=5", "n>=25"]:
        error = gumbel.error("count", "t.parquet", "-c", "id", "--where", test)
        assert error.startswith("gumbel: t.parquet: the Parquet file is truncated or damaged (")
        assert "CRC checksum verification failed" in error


@pytest.mark.parametrize(
    ("writer", "of_text", "of_integers"),
    [
        ("parquet-mr version 1.13.1", True, True),
        ("parquet-mr version 1.8.1", False, True),
        ("parquet-cpp-arrow version 10.0.1", False, True),
        ("Polars", False, True),
        ("fastparquet-python version 9", False, False),
    ],
)
def test_only_some_writers_are_believed(gumbel, writer, of_text, of_integers):
    write_sorted()
    own, data = pq.read_metadata("t.parquet").created_by, (gumbel.folder / "t.parquet").read_bytes()
    gumbel.write("t.parquet", data.replace(own.encode(), writer.ljust(len(own)).encode()))
    for test, is_believed in [("id=u25", of_text), ("n=25", of_integers)]:
        said = gumbel.ok("count", "t.parquet", "--where", test, "--verbose").err
        assert (SKIPS in said, "not relied on" in said) == (is_believed, not is_believed)


def test_the_notes_about_rows_that_were_not_read_are_true(gumbel):
    write_sorted(kind=["a"] * 10 + ["b"] * 9 + [None] + ["b", "c"] * 5)

    def notes(*tests):
        return gumbel.ok("count", "t.parquet", "-c", "id", *(f"--where={t}" for t in tests)).err

    assert "no row passed --where 'n>99'; the values seen include '0', '1'" in notes("n>99")
    assert "no row passed --where 'kind~a' and the tests after it" in notes("kind~a", "n>25")
    assert "1 row failed --where 'kind!=b' because there was no value" in notes("kind!=b")
    assert notes("kind=a") == ""


def test_a_file_that_is_skipped_whole_still_types_the_keys(gumbel, monkeypatch):
    for name, n, key in [("a", 1, 1), ("b", 2, "x")]:
        pq.write_table(pa.table({"n": [n], "key": [key]}), f"{name}.parquet")
    words = ["a.parquet", "b.parquet", "--by", "key", "--where", "n=1"]
    assert (
        outcome(gumbel, monkeypatch, words, True)[0]
        == outcome(gumbel, monkeypatch, words, False)[0]
    )


def test_a_column_that_passes_whole_is_still_read_for_bots(gumbel):
    write_sorted(agent=["Googlebot/2.1", "Mozilla/5.0 (X11; Linux) Firefox/130.0"] * 15)
    assert gumbel.counts("t.parquet", "-c", "id", "--no-bots", "--where", "agent!=") == {"id": 15}


def test_an_unknown_writers_bounds_may_be_too_short_for_their_type(gumbel):
    pq.write_table(pa.table({"n": [0x0102030405060708] * 2}), "t.parquet", store_schema=False)
    data = (gumbel.folder / "t.parquet").read_bytes()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    footer = data[start:-8].replace(bytes([8, *range(8, 0, -1)]), bytes([1, 8]))
    footer = footer.replace(b"parquet-cpp", b"homemade-io")
    gumbel.write("t.parquet", data[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1")
    words = [sys.executable, "-m", "gumbel_sketch", "count", "t.parquet", "--where", "n>5"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1\n", "")


@pytest.mark.parametrize(
    "key", ["t:day", "t:hour", "t:minute", "t:week@sun", "t:month"], ids=lambda key: key[2:]
)
@pytest.mark.parametrize("tz", ["UTC", "America/Sao_Paulo", "Asia/Kathmandu"])
@pytest.mark.parametrize("where", [[], ["--where", "t>=2018-02-17T05:00"], ["--where", "n>5"]])
def test_times_that_go_unread_or_are_cut_by_runs_give_the_same_groups(gumbel, key, tz, where):
    """Sao Paulo's clocks went back at midnight on 17 February 2018."""
    times = [dt.datetime(2018, 2, 15) + dt.timedelta(seconds=7 * n) for n in range(50_000)]
    times[30_000], times[40_000] = None, times[0]
    table = pa.table({"t": times, "n": [n % 900 for n in range(50_000)]})
    for part in range(5):
        (folder := gumbel.folder / f"parts/part={part}").mkdir(parents=True)
        pq.write_table(table.slice(part * 10_000, 10_000), folder / "a.parquet", row_group_size=400)
    rows = (
        f"{time or ''}{'Z' * bool(time)},{n % 900},{n // 10_000}" for n, time in enumerate(times)
    )
    gumbel.write("a.csv", "\n".join(["t,n,part", *rows]))
    words = ["-c", "n", "--by", key, "--by", "part", "--tz", tz, *where]
    assert gumbel.groups("count", "parts", *words) == gumbel.groups("count", "a.csv", *words)
