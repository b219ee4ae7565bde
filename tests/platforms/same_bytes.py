"""Check that every machine and path saves the same counts of FOLDER/inputs.

`count FOLDER` saves this one's counts in a subfolder, and `compare FOLDER` compares the subfolders.
"""

import contextlib
import io
import math
import platform
import sys
from pathlib import Path

import pyarrow.parquet as pq

COUNTS = [
    "plain.csv",
    "plain.csv -c user --buckets 256",
    "plain.csv -c user --by page --by time:day --where price>10.5",
    "crlf.csv",
    "quoted.csv",
    "escaped.csv",
    "digits.csv",
    "digits.csv --together",
    "events.jsonl",
    "escaped.jsonl",
    "access.log -c ip -c path -c bytes -c agent",
    "access.log -c ip --by time:hour",
    "lines.txt",
    "visits.parquet",
    "visits.parquet -c order --by page --buckets 256",
]
FIGURES = ["estimate", "low", "high"]


def count(folder):
    from gumbel_sketch import _kernel
    from gumbel_sketch.cli import main

    target = folder / f"{platform.machine()}-{_kernel.PATH}"
    target.mkdir()
    with contextlib.chdir(folder / "inputs"):
        for number, words in enumerate(COUNTS):
            saved = target / f"{number}.parquet"
            with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
                assert main(["count", *words.split(), "--quiet", "--save", str(saved)]) == 0, words


def compare(folder):
    (native,) = folder.glob("x86_64-*")
    for number, words in enumerate(COUNTS):
        name = f"{number}.parquet"
        neon, portable = folder / "aarch64-NEON" / name, folder / "aarch64-portable" / name
        assert neon.read_bytes() == portable.read_bytes(), words
        if neon.read_bytes() == (native / name).read_bytes():
            print(f"the same file: {words}")
            continue
        # The figures come from libm, whose last bit differs between machines.
        ours, theirs = pq.read_table(neon), pq.read_table(native / name)
        assert ours.drop(FIGURES).equals(theirs.drop(FIGURES), check_metadata=True), words
        for figure in FIGURES:
            for a, b in zip(ours[figure].to_pylist(), theirs[figure].to_pylist(), strict=True):
                assert math.isclose(a, b, rel_tol=1e-14), words
        print(f"the same but for rounding in the figures: {words}")


if __name__ == "__main__":
    {"count": count, "compare": compare}[sys.argv[1]](Path(sys.argv[2]).resolve())
