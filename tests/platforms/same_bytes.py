"""Check that every machine and path saves the same counts of FOLDER/inputs.

`count FOLDER` saves this one's counts in a subfolder, and `compare FOLDER` compares the subfolders.
"""

import contextlib
import io
import platform
import sys
from pathlib import Path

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
        expected = (native / f"{number}.parquet").read_bytes()
        for other in ("aarch64-NEON", "aarch64-portable"):
            assert (folder / other / f"{number}.parquet").read_bytes() == expected, (other, words)
    print(f"All three save the same bytes for {len(COUNTS)} counts")


if __name__ == "__main__":
    {"count": count, "compare": compare}[sys.argv[1]](Path(sys.argv[2]).resolve())
