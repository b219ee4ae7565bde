"""The kernel's JSON scanner against Python's parser, which reads every record if told to."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gumbel_sketch import SketchError, _kernel, count_files
from gumbel_sketch.readers.json import scanning
from gumbel_sketch.readers.text import blocks

NUMBERS = [
    "0",
    "-0",
    "7",
    "-7",
    "7.0",
    "-0.0",
    "2.5",
    "0.1",
    "1e2",
    "1E-2",
    "1e400",
    "1e-400",
    "5e-324",
    "1e22",
    "0.30000000000000004",
    "0.300000000000000044",
    "12345678901234567.0",
    "9007199254740993",
    "123456789012345678.5",
    "100000000000000000000.0",
    "0.000000000000000000001",
    "1" * 25,
    "NaN",
    "18446744073709551615",
    "-9223372036854775808",
    "1.7976931348623157e308",
    "-Infinity",
    "1e99999",
]
PIECES = [
    "a",
    "7",
    "é",
    "😀",
    r"\"",
    r"\\",
    r"\n",
    r"\/",
    r"\u0061",
    r"\u00e9",
    r"\ud83d",
    r"\ude00",
    "x" * 31,
]
spaces = st.sampled_from(["", "", " ", "\t"])
strings = st.lists(st.sampled_from(PIECES), max_size=3).map(lambda parts: f'"{"".join(parts)}"')
keys = st.sampled_from(['"a"', '"b"', '"c"', '"a.b"', r'"\u0061"', '"é"', '""', r'"\ud83d"'])
scalars = st.one_of(
    strings,
    st.sampled_from([*NUMBERS, "true", "false", "null"]),
    st.floats(allow_nan=False).map(json.dumps),
)


def objects(values):
    members = st.lists(
        st.tuples(spaces, keys, spaces, st.just(":"), spaces, values).map("".join), max_size=4
    )
    return members.map(lambda members: "{" + ",".join(members) + "}")


values = st.recursive(
    scalars,
    lambda inner: (
        objects(inner) | st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
    ),
    max_leaves=6,
)
layouts = st.just("@") | objects(st.just("@"))
damage = st.lists(
    st.tuples(
        st.integers(0, 400), st.sampled_from(["", '"', ",", "}", "0", ".", "\\", "\1", "\n", "e"])
    ),
    max_size=1,
)
CALLS = [
    {},
    {"columns": ["a", "b"]},
    {"columns": ["a", "a.b", "value"], "together": True},
    {"by": "c", "rows": True},
    {"columns": "b", "where": ["a=7"], "rows": True},
    {"columns": "a", "where": ["b!=a"], "rows": True},
]


def outcome(path, options):
    try:
        return count_files(path, **options).to_table(sketch=True).to_pylist()
    except SketchError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")
@settings(max_examples=400)
@given(
    st.lists(objects(values) | values, max_size=6),
    damage,
    st.sampled_from(CALLS),
    st.booleans(),
    st.booleans(),
)
def test_the_scanner_reads_and_refuses_what_python_does(
    tmp_path_factory, records, damage, options, is_array, skips
):
    expect_as_python(tmp_path_factory, records, damage, options, is_array, skips)


@pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")
@settings(max_examples=300)
@given(
    st.data(),
    st.lists(objects(layouts), min_size=1, max_size=2),
    damage,
    st.sampled_from(CALLS),
    st.booleans(),
    st.booleans(),
)
def test_so_it_does_where_records_share_their_keys(
    tmp_path_factory, data, shapes, damage, options, is_array, skips
):
    records = [
        re.sub("@", lambda _: data.draw(scalars | values), shape)
        for shape in data.draw(st.lists(st.sampled_from(shapes), min_size=2, max_size=8))
    ]
    expect_as_python(tmp_path_factory, records, damage, options, is_array, skips)


def expect_as_python(tmp_path_factory, records, damage, options, is_array, skips):
    text = "[" + ",\n".join(records) + "]" if is_array else "\n".join(['{"c": 1}', *records])
    for at, new in damage:
        text = text[: at % len(text)] + new + text[at % len(text) + 1 :]
    (path := tmp_path_factory.getbasetemp() / "t.json").write_bytes(text.encode())
    options = options | {"skip_bad_rows": skips}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GUMBEL_PLAIN", "0")
        found = outcome(path, options)
        patch.setenv("GUMBEL_PLAIN", "1")
        assert found == outcome(path, options)


@pytest.mark.parametrize("size", [1, 7, 64, 2**20])
@pytest.mark.parametrize("threads", [1, 3])
def test_where_blocks_end_makes_no_difference(gumbel, monkeypatch, size, threads):
    rows = [
        {"id": n, "x": n / 7, "s": {"t": "é" * (n % 5)}, f"late{n // 1100}": True}
        for n in range(1200)
    ]
    gumbel.write("t.jsonl", "\n".join(map(json.dumps, rows)))
    gumbel.write("t.json", json.dumps(rows, ensure_ascii=False))
    gumbel.write("n.json", json.dumps(list(range(1000))))
    expected = count_files("t.jsonl", threads=1)
    assert expected.columns == ("id", "x", "s.t", "late0", "late1")
    monkeypatch.setattr(blocks, "BLOCK_BYTES", size)
    assert (
        count_files("t.jsonl", threads=threads)
        == count_files("t.json", threads=threads)
        == expected
    )
    assert count_files("n.json")["value"].estimate() == 1000


def test_common_records_are_not_odd():
    text = json.dumps({"a": ["x", {"y": 1}], "b": {"c": 0.1 + 0.2}, "é": "\n😀"}).encode()
    _, odd, rows, _ = _kernel.scan_json(text, 0, scanning.LINES, True, [], True, False, 9, [], 0)
    assert (odd, rows) == ([], 1)
