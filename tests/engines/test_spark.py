"""Everything that needs Spark is in this file, so that one JVM serves it all."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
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

from gumbel_sketch.engines import spark as engine

ROOT = Path(__file__).parents[2]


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
            engine.register(session)
            yield session


class TestSpark(Contract, SqlContract):
    engine = engine
    merge_sql = "gumbel_union(collect_list(s))"

    @pytest.fixture(autouse=True)
    def _connect(self, spark):
        self.spark = spark

    def frame(self, table):
        return self.spark.createDataFrame(table).repartition(2)

    def arrow(self, result):
        assert isinstance(result, DataFrame)
        return result.toArrow()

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


def test_only_sketches_are_shuffled(spark):
    frame = spark.range(100).selectExpr("id % 3 AS k", "id AS visitor")
    plan = engine.sketch(frame, by="k")._jdf.queryExecution().executedPlan().toString()
    steps = re.findall(r"MapInArrow|Exchange \w+|Range", plan)
    assert steps == ["MapInArrow", "Exchange hashpartitioning", "MapInArrow", "Range"]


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


def test_a_variant_is_refused(spark):
    with pytest.raises(TypeError, match="column 'v': cannot count a VARIANT"):
        engine.count_distinct(spark.sql("SELECT array(parse_json('1')) AS v"))


def test_estimate_is_a_column(spark):
    frame = spark.createDataFrame(pa.table({"a.b": binary(MIXED_STORED)}))
    rows = frame.select(engine.estimate("a.b")).collect()
    assert [row.estimate for row in rows] == MIXED_ESTIMATES


def test_the_examples_in_the_docs_run(spark, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "docs/engines.md").read_text(), re.M | re.S
    )
    assert len(blocks) >= 5
    for block in blocks:
        exec(block, {})
