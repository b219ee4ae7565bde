"""Workbooks, archives, tables and types as real systems write them."""

import datetime as dt
import io
import os
import sqlite3
import stat
import subprocess
import zipfile

import deltalake
import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from pyiceberg.catalog.sql import SqlCatalog
from support import COMMAND
from systems import QUOTE, file_size_limit, limits_file_size

from gumbel_sketch import Sketch, count_files

IDS = pa.table({"id": range(10), "k": ["a", "b"] * 5})


def workbook(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save("b.xlsx")
    return "b.xlsx"


def zipped(name, members):
    with zipfile.ZipFile(name, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return name


def test_formulas_with_no_result_or_a_placeholder_stop_only_their_column(gumbel):
    workbook([["id", "key"], [1, "=A2*2"], [2, "=A3*2"]])
    for name, results in [("zero.xlsx", [0, 0]), ("given.xlsx", [0, 4])]:
        with xlsxwriter.Workbook(name) as book:
            (sheet := book.add_worksheet()).write_row(0, 0, ["id", "key"])
            for row, result in enumerate(results, 1):
                sheet.write(row, 0, row)
                sheet.write_formula(row, 1, "=A2*2", None, result)
    for name in ("b.xlsx", "zero.xlsx"):
        assert "cell B2: its formulas have no saved result" in gumbel.error("count", name)
        assert gumbel("count", name, "-c", "id") == (0, "2\n", "")
        assert gumbel.counts(name, "--skip-bad-rows") == {"id": 2, "key": 0}
    assert gumbel.counts("given.xlsx") == {"id": 2, "key": 2}


def test_error_cells_are_missing_and_reported(gumbel):
    result = gumbel.ok("count", workbook([["id", "x"], [1, "a"], [2, "#DIV/0!"]]), "-c", "x")
    assert (result.out, "line 3: 'x' has the error #DIV/0!" in result.err) == ("1\n", True)


def test_a_sheet_may_have_a_second_table_or_backslashes_in_its_paths(gumbel):
    workbook([["user", "n"], ["a", 1], ["b", 2], [], ["day", "visits"], ["2024-03-01", 7]])
    with zipfile.ZipFile("b.xlsx") as book:
        zipped("c.xlsx", {name.replace("/", "\\"): book.read(name) for name in book.namelist()})
    for name in ("b.xlsx", "c.xlsx"):
        assert gumbel.counts(name) == {"user": 2, "n": 2}
    assert "second table; --skip-lines 3" in gumbel.ok("count", "b.xlsx").err
    assert gumbel.counts("b.xlsx", "--skip-lines", 3) == {"day": 1, "visits": 1}


def test_zip_members_under_dots_count_and_links_do_not(gumbel):
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    zipped("a.zip", {"./a.csv": "id\n1\n", "../b.csv": "id\n2\n", link: "id\n../c.csv"})
    assert gumbel("count", "a.zip", "-c", "id") == (0, "2\n", "")
    gumbel.write("folder/.hidden", "x")
    for source in (zipped("b.zip", {".hidden": "x"}), "folder"):
        assert "no files to read" in gumbel.ok("count", "a.zip", source, "-c", "id").err


def deflate64():
    data = bytearray(open(zipped("d.zip", {"a.csv": "id\n1\n"}), "rb").read())  # noqa: SIM115
    data[8] = data[data.index(b"PK\1\2") + 10] = 9
    return data


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.xls", lambda: "<html><table><tr><td>1</td></tr></table>", "really HTML"),
        ("a.xls", lambda: '<?xml version="1.0"?>\n<Workbook>'.encode("utf-16"), "really XML"),
        ("a.avro", lambda: b"Obj\1\4\x14avro.codec\x08null", "fastavro a.avro | gumbel count"),
        (
            "a b.db",
            lambda: b"SQLite format 3\0" + bytes(99),
            f"sqlite3 -csv -header {QUOTE}a b.db{QUOTE}",
        ),
        ("a.parquet", lambda: b"PARE\x20\0\0\0" + bytes(40) + b"PARE", "encrypted"),
        ("d.zip", deflate64, "unzip -p"),
    ],
)
def test_a_sound_file_that_is_not_read_is_named_for_what_it_is(gumbel, name, content, words):
    message = gumbel.error("count", gumbel.write(name, content()))
    assert (words in message, "damaged" in message) == (True, False)


def test_a_url_and_a_far_off_cell_are_named(gumbel):
    assert "hdfs dfs -cat hdfs://name/a.csv |" in gumbel.error("count", "hdfs://name/a.csv")
    assert "far-off cell, XFD1000000" in gumbel.error("count", workbook([["id"]], XFD1000000="x"))


@limits_file_size
def test_a_full_temporary_folder_is_named():
    pq.write_table(IDS, file := io.BytesIO())
    done = subprocess.run(
        [*COMMAND, "count"],
        input=file.getvalue(),
        capture_output=True,
        preexec_fn=file_size_limit(100),
    )
    assert (done.returncode, b"TMPDIR" in done.stderr, b"damaged" in done.stderr) == (
        1,
        True,
        False,
    )


def test_zstd_with_a_long_window_is_read(gumbel):
    # A frame that asks for a window of 1 GiB, and holds one plain block.
    frame = (
        b"\x28\xb5\x2f\xfd\0" + bytes([20 << 3]) + (4 << 3 | 1).to_bytes(3, "little") + b"a\nb\n"
    )
    assert gumbel.counts(gumbel.write("long.zst", frame)) == {"line": 2}


def test_a_delta_table_counts_only_its_current_rows(gumbel):
    deltalake.write_deltalake(
        "lake/t", pa.table({"id": range(100, 200), "k": ["a"] * 100}), partition_by="k"
    )
    deltalake.write_deltalake("lake/t", IDS, mode="overwrite")
    for source in ("lake/t", "lake"):
        assert gumbel.saved("count", source, "-c", "id") == Sketch(range(10)).to_bytes()
    assert gumbel.counts("lake/t", "--where", "k=a") == {"id": 5, "k": 1}
    for source in ("lake/t/k=a", "lake/t/*/*.parquet"):
        assert "within a Delta table" in gumbel.error("count", source)
    named = [f"lake/t/k=a/{name}" for name in os.listdir("lake/t/k=a")]
    assert gumbel.ok("count", *named).err.count("within a Delta table") == 1


def test_an_empty_delta_partition_value_is_null(gumbel):
    table = pa.table({"id": [1, 2, 3], "k": ["", None, "a"], "text": ["", None, "a"]})
    deltalake.write_deltalake("t", table, partition_by="k")
    assert gumbel.groups("count", "t", "-c", "id", "--by", "k") == {("a",): 1, (None,): 2}
    assert gumbel.counts("t") == {"id": 3, "k": 1, "text": 2}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_iceberg_table_is_read_through_its_metadata_file(gumbel, tmp_path):
    catalog = SqlCatalog("c", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path.as_posix()}")
    catalog.create_namespace("n")
    table = catalog.create_table("n.t", IDS.schema)
    table.append(pa.table({"id": range(100, 200), "k": ["a"] * 100}))
    table.overwrite(IDS)
    assert "within an Iceberg table" in gumbel.error("count", "n/t/data")
    advised = gumbel.error("count", "n/t").split()[-1]
    assert gumbel.saved("count", advised, "-c", "id") == Sketch(range(10)).to_bytes()


def test_orc_is_read(gumbel):
    table = IDS.append_column("s", pa.array([{"x": n % 3} for n in range(10)]))
    pyarrow.orc.write_table(table, "t")
    assert gumbel.counts("t") == {"id": 10, "k": 2, "s.x": 3}
    assert (
        gumbel.saved("count", "t", "-c", "k", "-c", "id", "--together")
        == Sketch(IDS.select([1, 0])).to_bytes()
    )
    assert gumbel.counts(gumbel.write("words", "ORCHID\nORCA\n")) == {"line": 2}


def test_a_hive_folder_with_no_value_is_the_empty_text(gumbel):
    gumbel.write("t/k=/a.csv", "id\n1\n")
    gumbel.write("t/k=__HIVE_DEFAULT_PARTITION__/a.csv", "id\n1\n")
    assert gumbel.groups("count", "t", "--by", "k") == {("",): 1, (None,): 1}


def test_int96_keeps_far_dates_and_nanoseconds(gumbel):
    far = [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 1), dt.datetime(2024, 3, 1), None]
    table = pa.table(
        {"far": far, "fine": pa.array([1, 2, -1, None], pa.timestamp("ns")), "lists": [far] * 4}
    )
    pq.write_table(table, "t.parquet", use_deprecated_int96_timestamps=True)
    counts = count_files("t.parquet")
    assert [counts[name] for name in counts] == [Sketch(column) for column in table.columns]


def test_a_column_that_cannot_be_read_does_not_stop_the_others(gumbel):
    rows = "SELECT unnest([INTERVAL 1 MONTH, INTERVAL 30 DAY, INTERVAL 1 SECOND]) i"
    duckdb.execute(f"COPY (SELECT i, 1::VARIANT v, [i] l FROM ({rows})) TO 't.parquet'")
    result = gumbel.ok("count", "t.parquet", "--save", "s.gsk")
    assert Sketch.load("s.gsk") == Sketch([dt.timedelta(30), dt.timedelta(seconds=1)])
    assert ("'v', as it holds variants" in result.err, "'l'" in result.err) == (True, True)
    assert "variants" in gumbel.error("count", "t.parquet", "-c", "v")
    pl.DataFrame({"id": [1, 2], "wide": pl.Series([1, 2], dtype=pl.Int128)}).write_parquet(
        "w.parquet"
    )
    assert gumbel.counts("w.parquet") == {"id": 2}
    assert "128-bit" in gumbel.error("count", "w.parquet", "-c", "wide")


def write_encrypted(name, plaintext_footer):
    import pyarrow.parquet.encryption as crypt

    class Keys(crypt.KmsClient):
        def wrap_key(self, key, name):
            return key.hex()

    settings = crypt.EncryptionConfiguration(
        "f", column_keys={"c": ["k"]}, plaintext_footer=plaintext_footer
    )
    secret = crypt.CryptoFactory(lambda _: Keys()).file_encryption_properties(
        crypt.KmsConnectionConfig(), settings
    )
    pq.write_table(IDS, name, encryption_properties=secret)


@pytest.mark.parametrize("words", ["t.parquet", "t --format parquet", "t"])
def test_an_encrypted_footer_is_not_called_damage(gumbel, words):
    write_encrypted(words.split()[0], plaintext_footer=False)
    message = gumbel.error("count", *words.split())
    assert ("encrypted" in message, "its keys" in message, "damaged" in message) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(("kind", "shift"), [("UINTEGER", 0), ("INTEGER", 2**31)])
def test_duckdbs_wide_differences_are_not_called_damage(gumbel, kind, shift):
    wide = f"(i * 2654435761 % 4294967296 - {shift})::{kind}"
    rows = f"SELECT i::INTEGER narrow, {wide} wide FROM range(300) r(i)"
    duckdb.execute(f"COPY ({rows}) TO 't.parquet' (PARQUET_VERSION V2)")
    message = gumbel.error("count", "t.parquet")
    assert ("column 'wide'" in message, "V1" in message, "damaged" in message) == (
        True,
        True,
        False,
    )
    assert gumbel.counts("t.parquet", "-c", "narrow") == {"narrow": 300}
    duckdb.execute("COPY (FROM 't.parquet') TO 'u.parquet' (PARQUET_VERSION V1)")
    assert gumbel.counts("u.parquet") == {"narrow": 300, "wide": 300}


def test_an_encrypted_column_does_not_stop_the_others(gumbel):
    write_encrypted("t.parquet", plaintext_footer=True)
    done = subprocess.run([*COMMAND, "count", "t.parquet"], capture_output=True, text=True)
    assert (done.stdout, "'k', as it is encrypted" in done.stderr) == ("10\n", True)


def test_old_arrow_streams_and_dates_with_times(gumbel):
    table = pa.table({"day": pa.array([0, 1000, 86_400_000], pa.int64()).view(pa.date64())})
    options = pa.ipc.IpcWriteOptions(use_legacy_format=True)
    with pa.ipc.new_stream("old", table.schema, options=options) as writer:
        writer.write_table(table)
    assert gumbel.saved("count", "old") == Sketch(["1970-01-01", "1970-01-02"]).to_bytes()


def test_pandas_index_is_no_part_of_a_row(gumbel):
    pd.DataFrame({"a": [1, 1, 1]}, index=[0, 2, 7]).to_parquet("t.parquet")
    result = gumbel.ok("count", "t.parquet", "--together")
    assert (result.out, "pandas' index" in result.err) == ("1\n", True)


def test_structs_whose_fields_differ_get_a_note(gumbel):
    pq.write_table(pa.table({"s": [{"p": 1, "q": 2}]}), "a.parquet")
    pq.write_table(pa.table({"s": [{"q": 2, "p": 1}]}), "b.parquet")
    assert "(p, q) in a.parquet but (q, p)" in gumbel.ok("count", "*.parquet", "-c", "s").err
    assert gumbel.ok("count", "*.parquet").err == ""


@pytest.mark.parametrize("factory", [None, sqlite3.Row])
def test_a_cursor_is_a_table(factory):
    database = sqlite3.connect(":memory:")
    database.row_factory = factory
    assert Sketch(database.execute("VALUES (1), (2), (NULL)")) == Sketch([1, 2])
    assert Sketch(database.execute("VALUES (1, 'a')")) == Sketch([(1, "a")])


def test_a_wide_parquet_file_is_read_in_strips(gumbel):
    table = pa.table({f"c{n}": [row % (n + 1) for row in range(200)] for n in range(100)})
    pq.write_table(table, "t.parquet", row_group_size=70)
    counts = count_files("t.parquet", by="c1", where="c2>0")
    kept = table.to_pandas().query("c2 > 0 and c1 == 1")
    assert [counts[name][1] for name in counts] == [
        Sketch(kept[name]) for name in kept if name != "c1"
    ]
