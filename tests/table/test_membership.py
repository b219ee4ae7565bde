"""Lists, networks, and days that are counted from today."""

import contextlib
import datetime as dt
import ipaddress
import itertools
import random
import time

import pyarrow as pa
import pytest
from nights import COUNT, as_csv, by_day, events
from systems import QUOTE

from gumbel_sketch import SketchError, UsageError, count

pytestmark = pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")

COLUMNS = [
    ["PL", "pl", "200", "200.0", "0200", " 2e2", "1", "true", "TRUE", "t", "a,b", None, "today"],
    ["2024-03-01", "2024-03-02T10:00:00Z", "2024.03.05", "2024-04-01", "9:30", "09:30:00", "n/a"],
    ["9007199254740993", "9007199254740992", "0.1", "0.10000000000000001", "-0", "1e30"],
    [200, 1, 0, 9007199254740993, 20240301, None],
    [200.0, 0.1, 2.5, 1e30, None],
    pa.array([0.1, 2.5], pa.float32()),
    [True, False, None],
    [dt.date(2024, 3, 1), dt.date(2024, 4, 1), None],
    [dt.datetime(2024, 3, 2, 10), dt.datetime(2024, 3, 5)],
    [["PL", "DE"], ["FR"], []],
]
MEMBERS = [
    *("PL", "200", '"200"', "1", "true", "false", '"a,b"', "2024-03", "2024-03-01", "20240301"),
    *("2024-03-02T10:00", "9:30", "9007199254740993", "0.1", "2.50", "0", "today", "'true'"),
]


def passing(values, *tests, **options):
    table = pa.table({"n": range(len(values)), "a": values})
    return set(count(table, "n", by="n", where=tests, **options)["n"])


@pytest.mark.parametrize("values", COLUMNS, ids=lambda values: str(values[0]))
def test_each_member_means_what_it_does_after_equals(values):
    equal = {}
    for member in MEMBERS:
        # A column of small numbers cannot be tested against a time.
        with contextlib.suppress(SketchError):
            equal[member] = passing(values, f"a={member}")
    unequal = {member: passing(values, f"a!={member}") for member in equal}
    rng = random.Random(0)
    for members in [*([each] for each in equal), *(rng.sample([*equal], 4) for _ in range(30))]:
        listed = ", ".join(members)
        assert passing(values, f"a in {listed}") == set().union(*map(equal.get, members)), listed
        kept = set.intersection(*map(unequal.get, members))
        assert passing(values, f"a NOT IN ({listed})") == kept, listed


def test_today_is_a_word_among_words():
    assert passing(["today", "later", "3"], "a=today") == {0}


@pytest.mark.parametrize("listed", ["10.0.0.0/33", "10.0.0.0/8 8.8.8.0/24", "fd00::/129"])
def test_a_wrong_network_is_refused(listed):
    with pytest.raises(UsageError, match="not a network"):
        passing(["10.0.0.1"], f"a not in {listed}")


def test_an_empty_member_is_a_missing_value():
    assert passing(["PL", "DE", None], "a in PL,") == {0, 2}


def test_a_network_means_its_addresses():
    rng = random.Random(0)
    addresses = [ipaddress.ip_address(rng.getrandbits(bits)) for bits in [32, 128] * 1000]
    networks = [ipaddress.ip_network((a, rng.randint(4, 12)), False) for a in addresses[:60]]
    inside = {n for n, address in enumerate(addresses) if any(address in net for net in networks)}
    texts = [f"[::ffff:{a}]:80" if a.version == 4 and int(a) % 2 else str(a) for a in addresses]
    listed = ",".join(map(str, networks))
    assert passing([*texts, "unknown"], f"a in {listed}") == inside
    assert passing([*texts, "unknown"], f"a not in {listed}") == set(range(2001)) - inside
    assert passing(["10.1.0.0/16", "10.0.0.0/7"], "a in 10.0.0.0/8") == {0}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_has_a_member_on_each_line(gumbel, encoding):
    lines = ["Żaneta", "", " a,b ", "7", *(f"user{n}" for n in range(50_000))]
    gumbel.write("list.txt", "\r\n".join(lines).encode(encoding))
    values = ["Żaneta", "a,b", "7.0", "user49999", "user50000", None, "żaneta"]
    assert passing(values, "a in @list.txt") == {0, 1, 2, 3}
    assert passing(values, "a not in @list.txt", ignore_case=True) == {4}


@pytest.mark.parametrize("data", [None, b"ann\n\xaf\n", b"\x1f\x8b\x08\0"])
def test_a_list_that_cannot_be_read_is_refused(gumbel, data):
    if data:
        gumbel.write("list.txt", data)
    with pytest.raises(SketchError, match=r"list\.txt"):
        passing(["ann"], "a not in @list.txt")


@pytest.mark.parametrize("column", ["user", "country"])
def test_a_files_values_are_never_recorded_or_shown(gumbel, column):
    gumbel.write("a.csv", as_csv([("2024-03-01", "secret", "secret")]))
    words = ["count", "a.csv", *COUNT, "--where", f"{column} not in @{gumbel.write('x', 'secret')}"]
    done = gumbel.ok(*words, "--save", "t.parquet", "--summary", "s.json", "--verbose")
    assert gumbel.json("inspect", "t.parquet")["filters"] == [f"--where {column} not in @x"]
    written = b"".join((gumbel.folder / name).read_bytes() for name in ("t.parquet", "s.json"))
    assert ("no row passed" in done.err, "secret" in f"{done}{written}") == (True, False)


def test_a_column_whose_name_has_the_word_in_is_still_compared():
    table = pa.table({"price in USD": [1, 9], "note": ["lost in transit", "ok"]})
    for test in ("price in USD>5", "note=lost in transit", '"price in USD" in 1,2'):
        assert count(table, "note", where=test)["note"].estimate() == 1


@pytest.mark.parametrize("table", ["t.parquet", "t/"])
def test_listed_days_are_dropped_and_replaced(gumbel, table):
    rows = events("2024-03-01", 5)
    words = ["count", gumbel.write("a.csv", as_csv(rows)), *COUNT, "--into", table]
    gumbel.ok(*words)
    gumbel.ok("drop", table, "--where", "t in 2024-03-02,20240304")
    assert gumbel.groups("merge", table) == by_day(row for row in rows if row[0][9] in "135")
    gumbel.ok(*words, "--where", "t in 2024-03-02,2024-03-04", "--replace")
    assert gumbel.groups("merge", table) == by_day(rows)
    assert "no bound" in gumbel.error(*words, "--where", "t not in 2024-03", "--replace", status=2)
    assert "not a time" in gumbel.error("drop", table, "--where", "t not in soon", status=2)


@pytest.fixture
def _late_on_31_march(monkeypatch):
    now = dt.datetime(2024, 3, 31, 23, 30, tzinfo=dt.UTC).timestamp()
    monkeypatch.setattr(time, "time", lambda: now)


@pytest.mark.usefixtures("_late_on_31_march")
@pytest.mark.parametrize(
    ("word", "tz", "day"),
    [
        ("today", None, "2024-03-31"),
        ("Today", "Europe/Berlin", "2024-04-01"),
        ("yesterday", "America/Lima", "2024-03-30"),
        ("today-7d", None, "2024-03-24"),
        ("today+2w", None, "2024-04-14"),
        ("today-1m", None, "2024-02-29"),
        ("today-13m", None, "2023-02-28"),
        ("today-1y", "Asia/Tokyo", "2023-04-01"),
    ],
)
def test_a_day_from_today_is_that_day_in_the_zone(word, tz, day):
    start = dt.datetime.fromisoformat(day)
    times = [start + dt.timedelta(hours=n) for n in range(-30, 50)]
    for values, sign in itertools.product([times, [*map(str, times)]], ["=", "!=", "<", "<=", ">"]):
        expected = passing(values, f"a{sign}{day}", tz=tz)
        assert passing(values, f"a{sign}{word}", tz=tz) == expected != set()


@pytest.mark.usefixtures("_late_on_31_march")
def test_drop_since_and_until_count_from_today(gumbel):
    rows = events("2024-03-25", 7)
    gumbel.ok("count", gumbel.write("a.csv", as_csv(rows)), *COUNT, "--into", "t/")
    gumbel.ok("drop", "t", "--where", "t<today-4d")
    assert gumbel.groups("merge", "t") == by_day(row for row in rows if row[0] >= "2024-03-27")
    shown = gumbel.json("trend", "t", "--by", "t", "--since", "today-2d", "--until", "yesterday")
    assert {row["t"] for row in shown} == {"2024-03-29", "2024-03-30"}


@pytest.mark.parametrize("word", ["now", "tomorrow", "today-7days", "last_week"])
@pytest.mark.parametrize(
    "value", ["2024-03-01 10:00", dt.date(2024, 3, 1), dt.time(9, 30), 1709251200]
)
def test_no_time_is_ordered_against_a_word(word, value):
    with pytest.raises((SketchError, UsageError), match="holds times"):
        passing([value, None], f"a<{word}")
    assert passing(["ann", "zoe"], f"a<{word}") == {0}
    assert passing([value], f'a<"{word}"') == {0}


@pytest.mark.parametrize(
    ("test", "meant"),
    [
        ("ip!=10.0.0.0/8", "ip not in 10.0.0.0/8"),
        ("ip!=fd00::/8", "ip not in fd00::/8"),
        ("status!=404,503", "status not in 404,503"),
        ("status!=4xx", "status!~^4[0-9][0-9]$"),
        ("page!=/admin/*", "page!~^/admin/"),
        ("page!=*.png", r"page!~\.png$"),
        ("page!=^/admin", "page!~^/admin"),
        ("ip!=10.*", r"ip!~^10\."),
        ("status not in 4xx,503", "status!~^4[0-9][0-9]$|^503$"),
        ("ip not in ours.txt", "ip not in @ours.txt"),
        ("ip!=@ours.txt", "ip not in @ours.txt"),
    ],
)
def test_an_idle_test_that_looks_like_more_gets_its_spelling(gumbel, test, meant):
    gumbel.write("ours.txt", "10.0.0.1")
    rows = ["10.0.0.1,404,/admin/a.png", "fd00::1,404,/admin/b.png", "192.0.2.1,200,/"]
    words = ["count", gumbel.write("a.csv", "\n".join(["ip,status,page", *rows])), "-c", "page"]
    assert gumbel.ok(*words, "--where", test, "--quiet").err.endswith(
        f"write {QUOTE}{meant}{QUOTE}\n"
    )
    assert gumbel.ok(*words, "--where", meant).err == ""
    assert int(gumbel.ok(*words, "--where", meant).out) < 3


@pytest.mark.parametrize("test", ["k!=a,b", 'k!="x,y"', "k!=plain"])
def test_a_test_that_removed_a_row_or_is_plain_gets_no_warning(gumbel, test):
    gumbel.write("a.tsv", "k\tn\na,b\t1\nc\t2\n")
    assert gumbel.ok("count", "a.tsv", "-c", "n", "--where", test).err == ""
