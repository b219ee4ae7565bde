"""The charts' script: its place in the user's cache, and vl-convert's failures."""

import importlib.metadata
import os
import subprocess
import sys

import pytest
from systems import IS_WINDOWS, windows_lacks

from gumbel_sketch import SketchError
from gumbel_sketch.display.report import cache, libraries

NAME = f"vl-convert-{importlib.metadata.version('vl-convert-python')}.js"
needs_modes = windows_lacks("permission bits for other users")
HOST = """
import resource
from gumbel_sketch import SketchError, count
counts = count("a.csv", "v")
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
try:
    counts.report("r.html")
except SketchError as error:
    print(error)
"""


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The script's path in an empty cache. Bundling gives "fresh"."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(libraries, "_BUNDLE", "print(end='fresh')")
    libraries.prefetch.cache_clear()
    yield tmp_path / "cache/gumbel-sketch" / NAME
    libraries.prefetch.cache_clear()


def test_the_script_is_bundled_once_for_each_version(stored, monkeypatch):
    assert libraries.script() == "fresh"
    assert list(stored.parent.iterdir()) == [stored]
    monkeypatch.setattr(libraries, "_BUNDLE", "print(end='newer')")
    libraries.prefetch.cache_clear()
    assert libraries.script() == "fresh"
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "99.0")
    libraries.prefetch.cache_clear()
    assert libraries.script() == "newer"


def of_another_version(path):
    cache.write("other.js", "stale")
    path.with_name("other.js").replace(path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"stale", b"st\xffle")),
        lambda path: path.write_bytes(b""),
        pytest.param(lambda path: path.chmod(0o666), marks=needs_modes),
        pytest.param(lambda path: path.chmod(0o620), marks=needs_modes),
        pytest.param(
            lambda path: path.symlink_to(path.rename(path.with_name("moved"))),
            marks=windows_lacks("O_NOFOLLOW"),
        ),
        pytest.param(lambda path: (path.unlink(), os.mkfifo(path)), marks=windows_lacks("fifos")),
        of_another_version,
    ],
)
def test_a_file_that_cannot_be_trusted_is_replaced(stored, spoil):
    cache.write(NAME, "stale")
    spoil(stored)
    assert libraries.script() == cache.read(NAME) == "fresh"


@windows_lacks("user numbers")
def test_another_users_file_is_not_used(stored, monkeypatch):
    cache.write(NAME, "stale")
    monkeypatch.setattr(os, "geteuid", lambda: stored.stat().st_uid + 1)
    assert libraries.script() == "fresh"


def test_a_cache_that_cannot_be_written_only_costs_time(stored):
    stored.parents[1].write_text("a file is in the folder's place")
    assert libraries.script() == "fresh"


def test_a_failed_write_leaves_no_file_behind(stored):
    stored.mkdir(parents=True)
    assert libraries.script() == "fresh"
    assert list(stored.parent.iterdir()) == [stored]


def test_a_crash_is_an_error_and_the_next_report_tries_again(stored, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(libraries, "_BUNDLE", "import os; os.kill(os.getpid(), 9)")
        with pytest.raises(
            SketchError, match=f"vl-convert.*{'status' if IS_WINDOWS else 'signal'} 9"
        ):
            libraries.script()
    assert libraries.script() == "fresh"


@windows_lacks("ulimit")
def test_under_a_memory_limit_the_host_lives_and_a_warm_cache_gives_a_page(stored, tmp_path):
    def run():
        options = {"cwd": tmp_path, "text": True}
        return subprocess.check_output([sys.executable, "-c", HOST], **options)

    (tmp_path / "a.csv").write_text("v\n1\n")
    assert "ulimit -v" in run() or (tmp_path / "r.html").exists()
    cache.write(NAME, "the cached script")
    assert run() == ""
    assert "the cached script" in (tmp_path / "r.html").read_text()
