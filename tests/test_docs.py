"""The docs' examples run, and show what they say they show."""

import ast
import re
import shlex

import pytest
from support import ROOT, on_terminal

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# The examples for the engines need Spark, and run with the other tests of the engines.
RUNNABLE = [
    page
    for page in PAGES
    if re.search("```(python|console)", page.read_text("utf-8")) and page.name != "engines.md"
]
SIZE = r"(?m)^size +([\d,]+) bytes$"


def sizes(text):
    return [int(size.replace(",", "")) for size in re.findall(SIZE, text)]


def run_python(code, names):
    """An expression with a comment that is a literal must have that value."""
    for statement in ast.parse(code).body:
        comment = code.splitlines()[statement.end_lineno - 1].partition("  # ")[2]
        if isinstance(statement, ast.Expr) and re.match(r"""[-\d("\[]|True|False""", comment):
            assert eval(ast.unparse(statement), names) == ast.literal_eval(comment)
        else:
            exec(ast.unparse(statement), names)


def run_console(session):
    commands = re.findall(r"(?m)^\$ gumbel (.*)\n((?:(?!\$ ).*\n)*)", session)
    assert len(commands) == len(re.findall(r"(?m)^\$ ", session)) > 0, session
    for command, expected in commands:
        with on_terminal(shlex.split(command)) as (process, shown):
            # A slow run first draws a progress bar.
            text = re.sub(r"(?s).*\r", "", shown())
            assert re.sub(SIZE, "", text) == re.sub(SIZE, "", expected), command
            # A Parquet file names the pyarrow that wrote it, so its size varies a little.
            assert sizes(text) == pytest.approx(sizes(expected), rel=0.02), command
        assert process.returncode == 0


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    for kind, code in re.findall(
        r"```(python|console)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        run_python(code, names) if kind == "python" else run_console(code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]
