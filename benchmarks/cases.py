"""Every case of speed, by section. Each makes its race only when it is run."""

from collections.abc import Callable
from functools import partial

import data
import questions
from contenders import (
    beside,
    beside_snappy,
    from_bucket,
    from_python,
    gumbel,
    in_duckdb_process,
    in_memory,
    one_by_one,
    saved,
    sql_of,
    stored_bytes,
    whole,
)
from data import access_log, clicks_parquet, events_parquet, large_csv, large_parquet
from measure import OURS, Race

_USER, _DAY, _LOG_DAY = '"user"', '"time"::date', "substr(column3, 2, 11)"
_BY_DAY = "count {0} -c ip --by time:day"
_scaling = partial(partial, whole, alone=True)


def _derived(expression: str, sql: str) -> Callable[[], Race]:
    return partial(whole, clicks_parquet, f'--derive "x={expression}" -c x', sql, polars=False)


def _option(baseline: str, flags: str, *sources: Callable[[], object]) -> Callable[[], Race]:
    return partial(beside, baseline, f"{baseline} {flags}", *sources)


def _in_place_of(columns: str, expression: str) -> Callable[[], Race]:
    derived = f"count {{0}} --derive 'x={expression}' -c x"
    return partial(beside, f"count {{0}} {columns}", derived, clicks_parquet)


def _start_up() -> Race:
    path = data.made("tiny.txt", lambda path: path.write_text("a\nb\na\n"))
    return Race(
        {OURS: gumbel("count {0}", path), "DuckDB": in_duckdb_process("select 2 as estimate")}, 2
    )


def _asked(words: str, by: str, where: str = "true") -> Race:
    return saved(words, data.saved_year(), sql_of(events_parquet(), "id", by, where))


def _retention() -> Race:
    query = questions.query(questions.RETENTION, data.year_parquet(), "week")
    query = f"select exact as estimate from ({query})"
    return saved("retention {0} --by time:week", data.saved_days(), query)


def _scratch(name: str) -> Callable[[], object]:
    return lambda: data.made(name, lambda path: path.touch())


CASES: dict[str, dict[str, Callable[[], Race]]] = {
    "start-up": {"A tiny file, beside `select 2`": _start_up},
    "files": {
        "100M rows of Parquet: integers": _scaling(large_parquet, "-c id", "id"),
        "by 200 groups": _scaling(large_parquet, "-c id --by country", "id", "country"),
        "by day": _scaling(large_parquet, "-c id --by time:day", "id", _DAY),
        "by day, with a test on text": partial(
            whole,
            large_parquet,
            "-c id --by time:day --where event=click",
            "id",
            _DAY,
            "event = 'click'",
        ),
        "by 200 groups, from pyarrow with zstd": partial(
            whole, data.zstd_parquet, "-c id --by country", "id", "country"
        ),
        "10M rows of Parquet: strings": partial(whole, events_parquet, "-c user", _USER),
        "30M rows of CSV: a column": _scaling(large_csv, "-c user", _USER),
        "15M JSON Lines: a field": _scaling(data.large_jsonl, "-c user", _USER),
        "12M lines of a log, by day": _scaling(
            data.large_log, "-c ip --by time:day", "column0", _LOG_DAY
        ),
        "3M rows of gzipped CSV": partial(whole, data.gzipped_csv, "-c user", _USER),
        "12 gzipped logs of 860,000 lines": _scaling(data.gzipped_logs, "-c ip", "column0"),
        "20M plain lines": partial(whole, data.lines, "", "line"),
    },
    "python": {
        "100M integers of Parquet, beside their limit": beside_snappy,
        "364 small Parquet files, by their folder": partial(
            from_python, data.day_folders, "id", ["day"], "day"
        ),
        "10M rows of Parquet in 364,000 groups": partial(
            from_python, events_parquet, "id", ["time:day", "event", "page"], f"{_DAY}, event, page"
        ),
        "10M integers in memory": partial(in_memory, "id"),
        "10M strings in memory": partial(in_memory, "user"),
        "integers by 200 groups": partial(in_memory, "id", "country"),
        "strings by 200 groups": partial(in_memory, "user", "country"),
        "`gumbel_count` in DuckDB: strings": partial(in_memory, "user", is_aggregate=True),
        "the same: integers by 200 groups": partial(in_memory, "id", "country", True),
        "`add`, 1M strings": partial(one_by_one, 1),
        "`add`, 1M integers by 100,000 keys": lambda: one_by_one(100_000 // data.shrink),
        "`to_bytes`, 1,000 times": partial(stored_bytes, False),
        "`from_bytes`, 1,000 times": partial(stored_bytes, True),
    },
    "derive": {
        "`coalesce`": _derived("coalesce(user_id, anon_id)", "coalesce(user_id, anon_id)"),
        "`concat`": _derived("concat(anon_id, ' ', n)", "anon_id || ' ' || n"),
        "`lower`": _derived("lower(user_id)", "lower(user_id)"),
        "`host`": _derived("host(url)", "split_part(url, '/', 3)"),
        "`path`": _derived("path(url, 1)", "split_part(url, '/', 4)"),
        "`param`": _derived("param(url, 'utm_source')", "split_part(url, 'utm_source=', 2)"),
        "`ip`": _derived("ip(client)", "split_part(client, ':', 1)"),
        "`subnet`": _derived("subnet(client, 24, 64)", "regexp_extract(client, '^(.*)[.]', 1)"),
        "`id`": _derived("id(number)", "number::double::bigint"),
        "`extract`": _derived("extract(url, '/([0-9]+)')", "regexp_extract(url, '/([0-9]+)', 1)"),
        "`replace`": _derived(
            "replace(url, '/[0-9]+', '/N')", "regexp_replace(url, '/[0-9]+', '/N', 'g')"
        ),
    },
    "options": {
        "`coalesce`, beside its two columns": _in_place_of(
            "-c user_id -c anon_id", "coalesce(user_id, anon_id)"
        ),
        "`row`, beside `--together`": _in_place_of(
            "-c user_id -c anon_id --together", "row(user_id, anon_id)"
        ),
        "A renamed column": _in_place_of("-c anon_id", "anon_id"),
        "`not in` a million values, beside ten, on the CSV": partial(
            beside,
            "count {0} -c id --where 'user not in @{1}'",
            "count {0} -c id --where 'user not in @{2}'",
            large_csv,
            partial(data.listed_users, 10),
            partial(data.listed_users, 10**6),
        ),
        "`--summary`, on the log": _option(
            _BY_DAY, "--summary {1}", data.large_log, _scratch("summary.json")
        ),
        "`--tz Europe/Berlin`": _option(_BY_DAY, "--tz Europe/Berlin", access_log),
        "`--no-bots`, among 100 agents": _option(_BY_DAY, "--no-bots", access_log),
        "the same among a million": _option(_BY_DAY, "--no-bots", partial(access_log, 10**6)),
        "A year's report, beside its trend": partial(
            beside,
            "trend {0} --by time:day --window 7 --window 28",
            "report {0} --out {1}",
            data.saved_year,
            _scratch("report.html"),
        ),
        "Retention by day, beside that by week": partial(
            beside, "retention {0} --by time:week", "retention {0}", data.saved_days
        ),
    },
    "saved": {
        "A month's total": partial(
            _asked, "merge {0} --where time=2024-01 --total", "", "time < '2024-02-01'"
        ),
        "The year by day": partial(_asked, "merge {0} --by time:day", _DAY),
        "Retention of weekly cohorts": _retention,
    },
    "bucket": {
        "1,000 gzipped logs": partial(from_bucket, "logs", "ip", separator=" ", has_header=False),
        "1,000 gzipped CSV files": partial(from_bucket, "events", "user"),
    },
}
