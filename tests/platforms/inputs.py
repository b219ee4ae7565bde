"""Write the same made-up visits in each format, into the folder that is named."""

import array
import csv
import json
import random
import sys
import uuid
from datetime import datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

# Enough distinct users that a sketch's low planes fill up.
ROWS = 60_000
AGENTS = [
    "Mozilla/5.0 (X11; Linux x86_64; rv:124.0) Gecko/20100101 Firefox/124.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) AppleWebKit/605.1.15 Safari/604.1",
]
PAGES = ["/", "/cart", "/search?q=caf%C3%A9", "/docs/getting-started/installation", "/größe"]

rng = random.Random(0)


def visit(number):
    return {
        "time": datetime(2024, 3, 1) + timedelta(seconds=7 * number),
        "user": str(uuid.UUID(int=rng.getrandbits(128))),
        "order": rng.randrange(10 ** rng.randint(6, 16)),
        "ip": f"10.{rng.randrange(256)}.{rng.randrange(256)}.{rng.randrange(256)}",
        "page": rng.choice(PAGES),
        "price": rng.randrange(100_000) / 100,
    }


def log_line(row):
    return (
        f'{row["ip"]} - - [{row["time"]:%d/%b/%Y:%H:%M:%S} +0000] "GET {row["page"]} HTTP/1.1" '
        f'200 {rng.randrange(100_000)} "-" "{rng.choice(AGENTS)}"'
    )


def write_csv(path, rows, lineterminator="\n", **dialect):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator=lineterminator, **dialect)
        writer.writeheader()
        writer.writerows(rows)


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    rows = [visit(number) for number in range(ROWS)]
    write_csv(folder / "plain.csv", rows)
    write_csv(folder / "crlf.csv", rows, lineterminator="\r\n")
    write_csv(folder / "quoted.csv", rows, quoting=csv.QUOTE_NONNUMERIC)
    notes = ["plain", 'a "quote"', "two\nlines", "a, b", "back\\slash\t", "", "007", "-5"]
    noted = [row | {"note": rng.choice(notes) * rng.randint(1, 9)} for row in rows]
    write_csv(folder / "escaped.csv", noted)
    write_lines(folder / "escaped.jsonl", (json.dumps(row, default=str) for row in noted))
    ids = [{"item": rng.randrange(10**9), "order": row["order"]} for row in rows]
    write_csv(folder / "digits.csv", ids)
    records = (json.dumps(row, default=str, ensure_ascii=False) for row in rows)
    write_lines(folder / "events.jsonl", records)
    write_lines(folder / "access.log", map(log_line, rows))
    write_lines(folder / "lines.txt", (row["user"] for row in rows))
    pq.write_table(pa.Table.from_pylist(rows), folder / "visits.parquet")
    (folder / "integers.bin").write_bytes(array.array("q", (row["order"] for row in rows)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
