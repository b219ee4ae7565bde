"""Rows are passed over only on firm evidence, and a doubt is named, in text as in a sheet."""

import csv
import io
import re

import openpyxl
import pytest

from gumbel_sketch import Sketch
from gumbel_sketch.readers.text import blocks

HEADER = "name,city,age\n"
NAMES = [f"{chr(65 + n % 26)}{chr(97 + n // 26)} Lee" for n in range(500)]


def people(start, stop):
    return "".join(f"{NAMES[n]},{'XYZ'[n % 3]}town,{20 + n % 50}\n" for n in range(start, stop))


TOP, REST = HEADER + people(0, 20), people(20, 500)
DAYS = "day,visits\n2024-03-01,7\n2024-03-02,8\n"
# Each has the first column's values besides NAMES, and what the notes must say.
CASES = {
    "groups": (TOP + "\n" + REST, [], ""),
    "no age": (TOP + "\nCy,Lyon,-\n" + REST, ["Cy"], ""),
    "unknown age": (TOP + "\nCy,Lyon,unknown\n" + REST, ["Cy"], ""),
    "spaced rows": (HEADER + people(0, 500).replace("\n", "\n\n"), [], ""),
    "a last row with gaps": (TOP + REST + "Cy Fox,,\n", ["Cy Fox"], ""),
    "an age in words": (TOP + "\nCy,Lyon,adult\n" + REST, ["Cy"], "line 22: a second table may"),
    "a label": (TOP + "\nSales,,\n" + REST, ["Sales"], "line 22: a label"),
    "a wide label": (TOP + "\nSales,North,open\n" + REST, ["Sales"], "second table may"),
    "a label and a word": (
        TOP + "\nSales,,\nCy,Lyon,adult\n" + REST, ["Sales", "Cy"], "second table may"
    ),
    "the header again": (
        TOP + "\nSales,,\n" + HEADER + REST, ["Sales"], "(?=.*a label).*1 row repeated"
    ),
    "another name": (TOP + "\nname,place,age\n" + REST, ["name"], "second table may"),
    "another name, no gap": (TOP + "name,place,age\n" + REST, ["name"], "header of a second table"),
    "a table below": (TOP + REST + "\nBy day\n" + DAYS, [], "line 502: passed over 4 rows"),
    "two tables below": (
        TOP + REST + "\n" + DAYS + "\nteam,base,size\nRed,Oslo,4\n", [], "passed over 5 rows"
    ),
    "a table between": (
        TOP + "\n" + DAYS + "\n" + REST, [], "passed over 3 rows.*line 26: the rows fit the first"
    ),
    "footnotes": (
        TOP + REST + '\nSource: the office,,\n\n"* Ages are as of March, 2024",,\n',
        [],
        "line 502: passed over the last 2 rows as footnotes; --all-rows",
    ),
    "perhaps a footnote": (TOP + REST + "\nThanks,,\n", ["Thanks"], "may be footnotes"),
    "a footnote, no gap": (TOP + REST + "Source: us,,\n", ["Source: us"], "looks like a footnote"),
    "a sentence and empty rows": (
        TOP + REST + "Page 1 of 1,,\n,,\n,,\n", ["Page 1 of 1"], "looks like a footnote"
    ),
    "two footnotes, no gap": (
        TOP + "Note: a,,\n" + REST + "Note: b,,\n", ["Note: a", "Note: b"], "'Note: a' looks like"
    ),
    "a label, no gap": (TOP + "Subtotal,,\n" + REST, ["Subtotal"], "'Subtotal' looks like a label"),
    "an inner row with gaps": (TOP + "Cy Fox,,\n" + REST, ["Cy Fox"], ""),
    "fewer columns": (
        TOP + REST + "\nname,city\nCy,Lyon\nDi,Rome\n", ["name", "Cy", "Di"], "second table may"
    ),
    "a title of plain words": ("Staff,Acme,Draft\n" + TOP + REST, [], "for a title"),
    "a wide title": ("Staff,Saved by Ann,March 2024,v2\n" + TOP + REST, [], "for a title"),
    "a title as wide": ("Staff,Saved by Ann,March 2024\n" + TOP + REST, [], "for a title"),
}  # fmt: skip


def write(gumbel, form, content):
    rows = list(csv.reader(io.StringIO(content)))
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
        book.save("t.xlsx")
        return "t.xlsx"
    if form == "padded":
        width = max(map(len, rows))
        csv.writer(text := io.StringIO()).writerows(row + [""] * (width - len(row)) for row in rows)
        content = text.getvalue()
    return gumbel.write("t.csv", content)


def expect(gumbel, file, others, note):
    notes = gumbel.ok("count", file, "-c", "name", "--save", "s.gsk").err
    assert Sketch.load("s.gsk") == Sketch([*NAMES, *others])
    assert re.search(note, notes, re.DOTALL) if note else notes == ""


@pytest.mark.parametrize("form", ["csv", "padded", "xlsx"])
@pytest.mark.parametrize("name", CASES)
def test_every_row_of_data_is_counted_and_the_rest_is_named(gumbel, form, name):
    content, others, note = CASES[name]
    expect(gumbel, write(gumbel, form, content), others, note)


def test_a_second_table_is_found_wherever_a_block_ends(gumbel, monkeypatch):
    first = TOP + people(20, 100)
    file = gumbel.write("t.csv", first + "\n" + DAYS + "2024-03-03,9\n" * 400 + "\n" + REST)
    for beyond in range(-10, 40, 3):
        monkeypatch.setattr(blocks, "BLOCK_BYTES", len(first) - len(HEADER) + 2**12 + beyond)
        expect(gumbel, file, [], "passed over 403 rows")


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_stacked_sections_of_words_keep_the_first_header(gumbel, form):
    content = "Calls,,\nwho,when,firm\nAnn,May,Acme\n,,\nTrips,,\nwho,when,town\nBob,June,Rome\n"
    file = write(gumbel, form, content)
    assert gumbel.counts(file) == {"who": 4, "when": 3, "firm": 3}
    assert "line 4: a second table may begin here" in gumbel.ok("count", file).err


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_all_rows_keeps_what_is_passed_over(gumbel, form):
    file = write(gumbel, form, TOP + "\n" + DAYS + "\nSource: the office,,\n")
    assert gumbel.counts(file, "-c", "name", "--all-rows") == {"name": 24}


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("day,fare,,sum\n,air,rail,\n1,5,,5\n2,,3,3\n3,,4,4\n", "more names"),
        ("land,sales,,note\n,2023,2024,\nNo,5,6,x\nSe,7,8,y\n", "more names"),
        ("who,place,,kind\n,city,land,\nAnn,Oslo,No,x\nBob,Rome,It,y\n", "more names"),
        ("user_id,age\nUser ID,Years\nann,1\nbob,2\n", "more names"),
        ("emp,dept\nEmployee,Department\nAnn,Ops\nBob,Law\n", "more names"),
        ("user,page\nuserA,pageA\nuserB,pageB\nuserC,pageC\n", ""),
        ("id,a,b,c\n" + "u1,x,2,3\n" * 9 + "\nRegion,North,,\n" + "u2,y,2,3\n" * 9, "a label"),
        ("Sales report,March 2024\nregion,sum\nNorth,1\nSouth,2\n", "if it is a title"),
        ("Country,People in 2024\nAtlantis,unknown\nNorway,5\nItaly,59\n", ""),
        ("name,a,b\nann,-,-\nbob,1,2\ncy,3,4\n", ""),
        ("name,room\nAnn,Lobby\nBob,Attic\n\nCy,Cellar\nDi,101\nEd,102\n", "second table may"),
        ("film,year\nUp,2009\nJaws,1975\nThe Lord of the Rings,\n", ""),
    ],
)
def test_a_first_or_last_row_in_doubt_is_counted(gumbel, form, content, note):
    file = write(gumbel, form, content)
    firsts = {line.split(",")[0] for line in content.splitlines()[1:]} - {""}
    assert next(iter(gumbel.counts(file).values())) == len(firsts)
    notes = gumbel.ok("count", file).err
    assert note in notes if note else notes == ""


def test_a_narrower_table_above_the_header_is_not_called_a_mere_title(gumbel):
    file = gumbel.write("t.csv", "name,age\n" + "Ann,1\n" * 9 + "\n" + HEADER + REST)
    assert "the 10 rows above the header" in gumbel.ok("count", file, "-c", "name").err
    assert gumbel.counts(file, "-c", "name", "--skip-lines", "0", "--skip-bad-rows") == {"name": 1}


def test_a_title_with_more_fields_than_any_row_needs_no_name_to_be_passed_over(gumbel):
    content = "Probe,Sample 7 by Ann on Monday,25 March\nnm,abs\n400,1\n401,2\n402,2\n"
    assert gumbel.counts(write(gumbel, "csv", content)) == {"nm": 3, "abs": 2}
    # With padding, it could as well be a header whose last column is empty.
    assert "if it is a title" in gumbel.ok("count", write(gumbel, "padded", content)).err


def test_a_narrower_second_table_may_have_a_column_named_total(gumbel):
    gumbel.write("t.csv", "g,id,k\na,u1,1\na,u2,2\nb,u3,3\n\nname,total\nn1,5\nn2,6\n")
    result = gumbel.ok("count", "t.csv", "-c", "id")
    assert result.out == "3\n"
    assert "second table" in result.err
