"""Distinct counts inside pandas, Polars, DuckDB, Dask and Spark; see docs/engines.md.

Import the module for your engine, such as `gumbel_sketch.engines.polars`. Each one has
`count_distinct`, `sketch` and `merge`, which take and return that engine's own frames.
"""

__all__: list[str] = []
