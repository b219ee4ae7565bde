"""Trends and retention against Python's own sets."""

import datetime as dt
import re
from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gumbel_sketch import GroupedSketch, SketchError, SketchWarning

START = dt.date(2024, 2, 20)
visits = st.lists(
    st.tuples(st.sampled_from("ab"), st.integers(0, 15), st.integers(0, 12)), min_size=1
)


def grouped(rows, **settings):
    lands, days, users = map(list, zip(*rows, strict=True))
    groups = GroupedSketch(**settings)
    groups.update(
        {"day": [START + dt.timedelta(n) for n in days], "land": lands}, users, cut={"day": "day"}
    )
    return groups


def series(rows):
    """For each land, the first date and every day's users."""
    users = defaultdict(set)
    for land, day, user in rows:
        users[land, day].add(user)
    days = range(min(day for _, day in users), max(day for _, day in users) + 1)
    for land in sorted({land for land, _ in users}):
        yield land, START + dt.timedelta(days[0]), [users[land, day] for day in days]


def true_trend(rows, windows, lifecycle=False):
    for land, first, days in series(rows):
        for n, today in enumerate(days):
            before, last = set().union(*days[:n]), days[n - 1] if n else set()
            sets = {"active": today}
            sets |= {f"last_{w}": set().union(*days[max(n + 1 - w, 0) : n + 1]) for w in windows}
            sets |= {"to_date": before | today, "new": today - before, "returning": today & before}
            if lifecycle:
                sets |= {"retained": today & last, "resurrected": today & before - last}
                sets |= {"dormant": last - today}
            for measure, users in sets.items():
                is_partial = measure.startswith("last") and n + 1 < int(measure[5:])
                yield land, first + dt.timedelta(n), measure, len(users), is_partial


def cohorts(first, starts, returns):
    for n, today in enumerate(starts):
        cohort = today.difference(*starts[:n])
        for age, later in enumerate([cohort, *returns[n + 1 :]]):
            share = len(cohort & later) / len(cohort) if cohort else None
            yield first + dt.timedelta(n), age, len(cohort & later), share, False


def true_retention(rows):
    for land, first, days in series(rows):
        yield from ((land, *cell) for cell in cohorts(first, days, days))


def without_bounds(table):
    assert table["low"] == table["estimate"] == table["high"]
    return [tuple(row.values()) for row in table.drop_columns(["low", "high"]).to_pylist()]


@settings(max_examples=60)
@given(visits)
def test_small_sets_give_exact_figures_over_the_whole_calendar(rows):
    trend, retention = grouped(rows).trend("day", windows=[4, 1, 3]), grouped(rows).retention("day")
    assert trend.column_names == ["land", "day", "measure", "estimate", "low", "high", "partial"]
    assert " ".join(retention.column_names) == "land cohort age estimate low high share partial"
    assert without_bounds(trend) == list(true_trend(rows, [1, 3, 4]))
    assert without_bounds(retention) == list(true_retention(rows))


dates = st.none() | st.integers(-2, 17).map(lambda n: START + dt.timedelta(n))


@pytest.mark.filterwarnings("ignore:no day is within")
@settings(max_examples=60)
@given(visits, dates, dates)
def test_since_and_until_choose_the_rows_and_change_no_figure(rows, since, until):
    assume(not (since and until and since > until))
    first, last = since or dt.date.min, until or dt.date.max
    trend = grouped(rows).trend("day", [3], lifecycle=True, since=since, until=until)
    assert without_bounds(trend) == [
        row for row in true_trend(rows, [3], lifecycle=True) if first <= row[1] <= last
    ]
    assert without_bounds(grouped(rows).retention(since=since, until=until)) == [
        row
        for row in true_retention(rows)
        if first <= row[1] and row[1] + dt.timedelta(row[2]) <= last
    ]


@pytest.mark.filterwarnings("ignore::gumbel_sketch.SketchWarning")
@settings(max_examples=40)
@given(visits)
def test_a_cohort_starts_with_one_test_and_returns_with_another(rows):
    _, first, anywhere = next(series([("", day, user) for _, day, user in rows]))
    own = defaultdict(lambda: [set()] * len(anywhere), {land: d for land, _, d in series(rows)})
    for tests, starts, returns in [
        ({"start": "land=a", "return_": "land=b"}, own["a"], own["b"]),
        ({"start": "land=a"}, own["a"], anywhere),
        ({"return_": ["land!=b", "land~a"]}, anywhere, own["a"]),
    ]:
        table = grouped(rows).retention(**tests)
        assert without_bounds(table) == list(cohorts(first, starts, returns))


def test_large_sets_lie_within_their_intervals():
    rng = np.random.default_rng(0)
    days = rng.integers(0, 12, 200_000)
    rows = [
        ("a", day, user)
        for day, user in zip(
            days.tolist(), (days * 5000 + rng.integers(0, 30_000, len(days))).tolist(), strict=True
        )
    ]
    held = []
    for seed in range(8):
        groups = grouped(rows, seed=seed)
        trend = groups.trend("day", 7, lifecycle=True)
        for table, truth in [
            (trend, true_trend(rows, [7], lifecycle=True)),
            (groups.retention("day"), true_retention(rows)),
        ]:
            held += [
                row["low"] <= true[3] <= row["high"]
                for row, true in zip(table.to_pylist(), truth, strict=True)
            ]
        estimates = trend["estimate"].to_numpy().reshape(-1, 8)
        active, _, _, new, returning, retained, resurrected, _ = estimates.T
        assert new + returning == pytest.approx(active)
        assert new + retained + resurrected == pytest.approx(active)
        assert estimates.min() >= 0
        assert groups.trend("day", 7)["estimate"].to_pylist() == estimates[:, :5].ravel().tolist()
    assert np.mean(held) >= 0.9


def test_hours_run_through_a_change_of_the_clocks():
    berlin = ZoneInfo("Europe/Berlin")
    groups = GroupedSketch()
    times = [dt.datetime(2023, 10, 29, hour, tzinfo=berlin) for hour in (1, 4)]
    groups.update({"t": times}, [1, 1], cut={"t": "hour"}, tz="Europe/Berlin")
    table = groups.retention("t")
    assert table["cohort"].type == pa.timestamp("s", "Europe/Berlin")
    assert table["estimate"].to_pylist()[:5] == [1, 0, 0, 0, 1]


def test_the_period_of_uncut_keys_is_judged_and_said():
    groups = GroupedSketch()
    groups.update({"t": [dt.date(2024, month, 1) for month in (1, 2, 4)] + [None]}, range(4))
    with pytest.warns(SketchWarning) as caught:
        assert groups.trend("t")["t"].to_pylist()[::4] == [
            dt.date(2024, m, 1) for m in (1, 2, 3, 4)
        ]
    assert ["left out" in str(caught[0].message), "one month" in str(caught[1].message)] == [
        True
    ] * 2
    groups.add(dt.datetime(2024, 1, 1, 1, 1, 1), 1)
    with pytest.raises(SketchError, match="not the starts of periods"):
        groups.trend("t")


def test_a_result_too_large_to_be_meant_is_refused():
    groups = GroupedSketch()
    groups.update({"t": ["2024-01-01", "2025-01-01"]}, [1, 2], cut={"t": "minute"})
    for question in (groups.trend, groups.retention):
        with pytest.raises(SketchError, match=r"527,041 minutes.*--by t:week"):
            question("t")


@pytest.mark.filterwarnings("error::gumbel_sketch.SketchWarning")
def test_wide_intervals_name_the_buckets_and_the_period_that_serve():
    rng = np.random.default_rng(0)
    users = rng.integers(0, 60_000, 150_000)
    days = users * 28 // 60_000 + rng.geometric(0.04, len(users))
    users, days = np.append(users, range(60_000)), np.append(days, np.arange(60_000) * 28 // 60_000)
    keys = {"day": np.datetime64(START) + days[days < 28].astype("m8[D]")}

    def counted(buckets):
        groups = GroupedSketch(buckets)
        groups.update(keys, users[days < 28], cut={"day": "day"})
        return groups

    with pytest.warns(SketchWarning, match=r"too wide.*--buckets \d+.*--by day:week") as caught:
        counted(4096).retention()
    # Neither of these warns, which would be an error.
    counted(int(re.search(r"--buckets (\d+)", str(caught[0].message))[1])).retention()
    counted(4096).rollup("day:week").retention()


def test_a_table_with_no_rows_has_an_empty_answer():
    groups = GroupedSketch()
    groups.update({"t": []}, [], cut={"t": "day"})
    assert (len(groups.trend("t", [7])), len(groups.retention("t"))) == (0, 0)
