"""Runs the command as the tests need it."""

import json
from typing import NamedTuple

from gumbel_sketch.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs the command in this process, in a folder of the test's own."""

    def __init__(self, capture, folder):
        self.capture = capture
        self.folder = folder

    def __call__(self, *words):
        status = main([str(word) for word in words])
        out, err = self.capture.readouterr()
        return Result(status, out.decode(errors="surrogateescape"), err.decode())

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def ok(self, *words):
        result = self(*words)
        assert result.status == 0, result.err
        return result

    def json(self, *words):
        return json.loads(self.ok(*words, "--json").out)

    def counts(self, *words):
        return {row["column"]: row["estimate"] for row in self.json("count", *words)}

    def groups(self, *words):
        return {tuple(row["group"].values()): row["estimate"] for row in self.json(*words)}

    def saved(self, *words):
        self.ok(*words, "--save", ".saved")
        return (self.folder / ".saved").read_bytes()

    def error(self, *words, status=1):
        result = self(*words)
        assert (result.status, result.out) == (status, ""), result
        assert result.err.startswith("gumbel: ")
        assert result.err.count("\n") == 1
        return result.err
