"""Everything that needs Spark is in this file, so that one JVM serves it all."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest
from engines.contract import (
    MIXED_ESTIMATES,
    MIXED_STORED,
    Contract,
    SqlContract,
    binary,
    stored,
)
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import to_arrow_schema

from gumbel_sketch.engines import spark as engine

ROOT = Path(__file__).parents[2]
VERSION = tuple(map(int, pyspark.__version__.split(".")[:2]))
needs_udfs = pytest.mark.skipif(VERSION < (4, 1), reason="Arrow UDFs came with PySpark 4.1")


def has_java():
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=home and os.path.join(home, "bin"))
    # macOS has a java command even when it has no Java.
    return (
        java is not None and subprocess.run([java, "-version"], capture_output=True).returncode == 0
    )


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if not has_java():
        give_up = pytest.fail if "CI" in os.environ else pytest.skip
        give_up("Spark needs Java 17 or later, and there is none in JAVA_HOME or on PATH")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # Short jobs are over before the slower compiler pays off.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        # Two threads, and two attempts at each task.
        with (
            SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate() as session
        ):
            yield session


class TestSpark(Contract):
    engine = engine

    @pytest.fixture(autouse=True)
    def _connect(self, spark, tmp_path):
        self.spark = spark
        self.paths = (str(tmp_path / f"{n}.parquet") for n in itertools.count())

    def frame(self, table):
        if VERSION >= (4, 0):
            return self.spark.createDataFrame(table).repartition(2)
        pq.write_table(table, path := next(self.paths))
        return self.spark.read.parquet(path).repartition(2)

    def arrow(self, result):
        assert isinstance(result, DataFrame)
        if VERSION >= (4, 0):
            return result.toArrow()
        batches = result._collect_as_arrow()
        return pa.Table.from_batches(batches, None if batches else to_arrow_schema(result.schema))


@needs_udfs
class TestSparkSql(SqlContract):
    merge_sql = "gumbel_union(collect_list(s))"

    @pytest.fixture(autouse=True)
    def _connect(self, spark):
        self.spark = spark
        engine.register(spark)

    def query(self, text, table):
        self.spark.createDataFrame(table).createOrReplaceTempView("t")
        return [tuple(row) for row in self.spark.sql(text).collect()]


def test_a_task_that_fails_half_way_and_repeated_rows_change_nothing(spark, tmp_path):
    def fail_once(batches):
        context = TaskContext.get()
        for batch in batches:
            yield batch
            if context.partitionId() == 1 and context.attemptNumber() == 0:
                (tmp_path / "failed").touch()
                raise RuntimeError("this attempt is lost")

    frame = spark.range(60_000, numPartitions=2)
    repeated = frame.mapInArrow(fail_once, frame.schema).union(frame.coalesce(1))
    assert engine.sketch(repeated).first().sketch == stored(range(60_000))
    assert (tmp_path / "failed").exists()


def steps_of(frame):
    plan = frame._jdf.queryExecution().executedPlan().toString()
    return re.findall(r"MapInArrow|Exchange \w+|Range", plan)


def test_only_sketches_are_shuffled_and_a_total_is_merged_in_a_tree(spark):
    frame = spark.range(100).selectExpr("id % 3 AS k", "id AS visitor")
    level = ["MapInArrow", "Exchange hashpartitioning"]
    assert steps_of(engine.sketch(frame, by="k")) == [*level, "MapInArrow", "Range"]
    assert steps_of(engine.sketch(frame))[:6] == [*level, *level, "MapInArrow", "Range"]


def test_a_stream_is_refused_and_its_batches_merge_to_the_whole(spark, tmp_path):
    (tmp_path / "events").mkdir()
    for n in range(2):
        pq.write_table(
            pa.table({"v": range(n * 50, n * 50 + 100)}), tmp_path / f"events/{n}.parquet"
        )
    reader = spark.readStream.schema("v LONG").option("maxFilesPerTrigger", 1)
    stream, saved = reader.parquet(str(tmp_path / "events")), str(tmp_path / "sketches")
    with pytest.raises(TypeError, match="foreachBatch"):
        engine.count_distinct(stream)
    writer = stream.writeStream.foreachBatch(
        lambda batch, _: engine.sketch(batch).write.mode("append").parquet(saved)
    )
    writer.option("checkpointLocation", str(tmp_path / "checkpoint"))
    writer.trigger(availableNow=True).start().awaitTermination()
    sketches = spark.read.parquet(saved)
    assert sketches.count() == 2
    assert engine.merge(sketches).first().sketch == stored(range(150))


@pytest.mark.skipif(VERSION >= (4, 1), reason="this PySpark has Arrow UDFs")
def test_an_older_pyspark_is_told_what_estimate_and_register_need(spark):
    for attempt in (lambda: engine.estimate("s"), lambda: engine.register(spark)):
        with pytest.raises(ImportError, match=r"pyspark>=4\.1"):
            attempt()


def test_a_task_with_very_many_groups_sends_them_in_parts(spark):
    groups, rows = 300_000, 1_200_000
    frame = spark.range(rows, numPartitions=1).selectExpr(f"id % {groups} AS k", "id")
    counts = engine.count_distinct(frame, by="k").groupBy("estimate").count()
    assert [tuple(row) for row in counts.collect()] == [(rows // groups, groups)]


def test_a_frame_with_no_partitions_counts_zero(spark):
    frame = spark.range(10).where("false")
    assert [row.estimate for row in engine.count_distinct(frame).collect()] == [0]


def test_sparks_own_types_serve_as_keys(spark):
    frame = spark.sql(
        "SELECT NULL AS n, 1Y AS tiny, 1.5F AS f, true AS b, X'89' AS raw, INTERVAL 2 DAYS AS days,"
        " TIMESTAMP_NTZ '2024-03-10 02:30:00' AS local, CAST('a' AS VARCHAR(3)) AS short"
    )
    result = engine.sketch(frame.selectExpr("*", "1 AS v"), "v", by=frame.columns)
    assert result.select(frame.columns).collect() == frame.collect()


@pytest.mark.skipif(VERSION < (4, 0), reason="VARIANT came with Spark 4")
def test_a_variant_is_refused(spark):
    with pytest.raises(TypeError, match="column 'v': cannot count a VARIANT"):
        engine.count_distinct(spark.sql("SELECT array(parse_json('1')) AS v"))


@needs_udfs
def test_estimate_is_a_column(spark):
    frame = spark.createDataFrame(pa.table({"a.b": binary(MIXED_STORED)}))
    rows = frame.select(engine.estimate("a.b")).collect()
    assert [row.estimate for row in rows] == MIXED_ESTIMATES


@needs_udfs
def test_the_examples_in_the_docs_run(spark, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "docs/engines.md").read_text(), re.M | re.S
    )
    assert len(blocks) >= 5
    for block in blocks:
        exec(block, {})
