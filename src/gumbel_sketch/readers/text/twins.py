"""Many small files with one header. Judging each afresh would take far longer than counting it."""

import os
import re
import stat

from gumbel_sketch.readers.text.blocks import BLOCK_BYTES


def small_text(path: str, first_path: str) -> bytes | None:
    """The contents of a small UTF-8 file that lies beside the first, and has the same suffix."""
    if path == "-" or _kind(path) != _kind(first_path):
        return None
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode) or status.st_size > BLOCK_BYTES:
        return None
    with open(path, "rb", buffering=0) as file:
        data = file.readall()
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return data


def _kind(path: str) -> tuple[str, str]:
    folder, _, name = path.rpartition(os.sep)
    return folder, name.rpartition(".")[2]


def has_nothing_to_judge(rows: bytes, delimiter: bytes) -> bool:
    """False if the text below a header may hold an escape, a rule, a total or a row of units."""
    first = rows.partition(b"\n")[0]
    last = rows[rows.rfind(b"\n", 0, -1) + 1 :]
    if b"\\" in rows or b"\0" in rows or not last.strip():
        return False
    if re.search(rb"--|==|[#`~]", first) or re.search(
        rb"total|rows?\b|record", (first + last).lower()
    ):
        return False
    return not any(
        re.match(rb'[-+" ]*\d', below) and not re.match(rb'[-+" ]*(\d|\s*$)', above)
        for above, below in zip(first.split(delimiter), last.split(delimiter), strict=False)
    )
