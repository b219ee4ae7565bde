"""What several test files use."""

import datetime as dt
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from systems import IS_WINDOWS, on_console, on_pseudoterminal

from gumbel_sketch import Sketch, _kernel

ROOT = Path(__file__).parent.parent
FLIGHTS = ROOT / "examples" / "flights.csv"
COMMAND = [sys.executable, "-m", "gumbel_sketch"]

integers = st.integers(-(2**63), 2**63 - 1)
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**70), 2**70),
    st.integers(-(2**70), 2**70).map(str),
    st.text("-+0123456789./:", max_size=22),
    st.text(max_size=300),
    st.binary(),
    st.floats(),
    st.decimals(-(10**20), 10**20, places=12),
    st.floats(allow_nan=False).map(Decimal),
    st.uuids(),
    st.dates(),
    st.times(),
    st.timedeltas(),
    st.datetimes(timezones=st.sampled_from([None, dt.timezone(dt.timedelta(hours=5.5))])),
)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=5)


def sketch_of_hashes(hashes, buckets):
    """A state that real values would take too long to reach."""
    tally = _kernel.Tally(buckets.bit_length() - 1)
    tally.add(_kernel.hashed_column(np.asarray(hashes, np.uint64)))
    sketch = Sketch(buckets=buckets)
    tally.merge_into(sketch)
    return sketch


def on_terminal(words, **streams):
    """The process, and a function that gives all that it showed."""
    return (on_console if IS_WINDOWS else on_pseudoterminal)([*COMMAND, *words], **streams)
