"""The SQL functions of a DuckDB connection: the extension's, or else a fallback in Python."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection
from duckdb.func import FunctionNullHandling, PythonUDFType
from duckdb.sqltypes import BLOB, DOUBLE, DuckDBPyType

from gumbel_sketch import _kernel
from gumbel_sketch.engines import _stored
from gumbel_sketch.errors import SketchWarning
from gumbel_sketch.sets.overlap import PARTS
from gumbel_sketch.table.keys import FIGURES
from gumbel_sketch.values.lazy_frames import version_tuple

EXTENSION = Path(_kernel.__file__).with_name("engines") / "gumbel.duckdb_extension"
# The extension refuses any other; kernel/duckdb/extension.cpp says why.
_KNOWN_MAJOR = 2


def _figure(name: str) -> Callable[[pa.Array], pa.Array]:
    return lambda sketches: _stored.figure(name, sketches)


@functools.cache
def _scalars() -> dict[str, tuple[Callable[..., pa.Array], list[DuckDBPyType], DuckDBPyType]]:
    """Made once and never freed: the catalog points at them after their connection has closed."""
    parts = duckdb.struct_type(dict.fromkeys(PARTS, DOUBLE))
    return {
        **{f"gumbel_{name}": (_figure(name), [BLOB], DOUBLE) for name in FIGURES},
        "gumbel_union": (_stored.list_unions, [duckdb.list_type(BLOB)], BLOB),
        "gumbel_overlap": (_stored.overlaps, [BLOB, BLOB], parts),
    }


def register(connection: DuckDBPyConnection) -> None:
    if _is_in_transaction(connection):
        # The extension's functions stay out of sight until this transaction ends.
        _add_missing_scalars(connection)
    is_loaded = "gumbel_count" in _known_functions(connection) or _load(connection)
    _add_missing_scalars(connection)
    if not is_loaded:
        # Python cannot define an aggregate, but a macro can wrap one.
        connection.execute("CREATE OR REPLACE TEMP MACRO gumbel_merge(s) AS gumbel_union(list(s))")


def _is_in_transaction(connection: DuckDBPyConnection) -> bool:
    """Tell whether a transaction is open. If none is, each query gets one of its own."""
    first = connection.execute("SELECT txid_current()").fetchall()
    second = connection.execute("SELECT txid_current()").fetchall()
    return first == second


def _known_functions(connection: DuckDBPyConnection) -> set[str]:
    query = "SELECT function_name FROM duckdb_functions() WHERE database_name = 'system'"
    rows = connection.execute(f"{query} AND function_name ^@ 'gumbel_'").fetchall()
    return {name for (name,) in rows}


def _add_missing_scalars(connection: DuckDBPyConnection) -> None:
    known = _known_functions(connection)
    for name, (function, parameters, returns) in _scalars().items():
        if name not in known:
            connection.create_function(
                name,
                function,
                [*parameters],
                returns,
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
            )


def _load(connection: DuckDBPyConnection) -> bool:
    allowed = connection.execute("SELECT current_setting('allow_unsigned_extensions')").fetchall()
    if allowed != [(True,)]:
        return False
    if version_tuple(duckdb.__version__)[0] != _KNOWN_MAJOR:
        cause = f"they need DuckDB {_KNOWN_MAJOR}.x, and this is {duckdb.__version__}"
    elif not EXTENSION.exists():
        cause = "they are not built on this platform"
    else:
        try:
            path = str(EXTENSION).replace("'", "''")
            connection.execute(f"LOAD '{path}'")
            return True
        except duckdb.Error as error:
            cause = str(error)
    warnings.warn(
        f"the aggregates gumbel_count and gumbel_sketch are not loaded ({cause}); the other SQL "
        "functions work, and count_distinct and sketch give the same results",
        SketchWarning,
        stacklevel=4,
    )
    return False
