"""What people would use instead. `peers.py NAME ORDER` does one piece of work and prints its figures as JSON."""

import json
import os
import re
import resource
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]

# Each peer is given the schema, which spares it the inference that we do.
DDL = (
    "id string, day string, period string, shop string, kind string, number long, revision long, state string, "
    "total double, paid boolean, customer struct<name: string, city: string, points: long>, items array<string>, "
    "note string, _ts long, _etag string, _rid string"
)


def arrow_schema():
    import pyarrow as pa

    text, whole = pa.string(), pa.int64()
    return pa.schema(
        [(name, text) for name in ("id", "day", "period", "shop", "kind")]
        + [("number", whole), ("revision", whole), ("state", text), ("total", pa.float64()), ("paid", pa.bool_())]
        + [("customer", pa.struct([("name", text), ("city", text), ("points", whole)])), ("items", pa.list_(text))]
        + [("note", text), ("_ts", whole), ("_etag", text), ("_rid", text)]
    )


def spark(order, helpers):
    from delta import configure_spark_with_delta_pip
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.jars.ivy": str(ROOT / ".cache/interop/ivy"),
        "spark.jars.ivySettings": str(ROOT / "test/interop/ivy-settings.xml"),
        "spark.driver.memory": "2g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.databricks.delta.snapshotPartitions": "2",
    }
    session = configure_spark_with_delta_pip(SparkSession.builder.master("local[2]").config(map=settings)).getOrCreate()
    helpers.append(session.sparkContext._jvm.java.lang.ProcessHandle.current().pid())
    return lambda: session.read.schema(DDL).json(order["file"]).write.format("delta").partitionBy("day").save(order["table"])


def script(order, _helpers):
    import pyarrow as pa
    from azure.cosmos import CosmosClient
    from deltalake import write_deltalake

    schema = arrow_schema()

    def batches():
        client = CosmosClient.from_connection_string(order["settings"]["Cosmos"])
        container = client.get_database_client("db").get_container_client(order["container"])
        for page in container.query_items_change_feed(start_time="Beginning", max_item_count=10_000).by_page():
            yield pa.RecordBatch.from_pylist(list(page), schema=schema)

    return lambda: write_deltalake(order["table"], pa.RecordBatchReader.from_batches(schema, batches()), partition_by=["day"])


def duckdb(order, _helpers):
    import duckdb

    rows = duckdb.read_json(order["file"], format="newline_delimited")
    kept = rows.select("* EXCLUDE (_self, _attachments) REPLACE (day::VARCHAR AS day)")
    return lambda: kept.write_parquet(order["table"], partition_by=["day"], compression="zstd")


def copy(order, _helpers):
    """The table that `merge` starts from: our rows, as delta-rs writes them."""
    import pyarrow as pa
    from deltalake import DeltaTable, write_deltalake

    # Unlike its PyArrow reader, `scan` takes a table with deletion vectors.
    schema = arrow_schema()
    batches = pa.RecordBatchReader.from_stream(DeltaTable(order["from"]).scan(columns=schema.names))
    rows = pa.RecordBatchReader.from_batches(schema, (batch.cast(schema) for batch in batches))
    return lambda: write_deltalake(order["table"], rows, partition_by=[order["key"]])


def merge(order, _helpers):
    """On identity alone, since an update may move a row to another partition."""
    from deltalake import DeltaTable
    from pyarrow import json as arrow_json

    changes = arrow_json.read_json(order["file"], parse_options=arrow_json.ParseOptions(explicit_schema=arrow_schema()))

    def work():
        merger = DeltaTable(order["table"]).merge(changes, "t.id = s.id", source_alias="s", target_alias="t")
        merger.when_matched_update_all().when_not_matched_insert_all().execute()

    return work


def usage(pid):
    """CPU seconds and peak MB of a process."""
    if not Path("/proc/self").exists():
        own = resource.getrusage(resource.RUSAGE_SELF)
        return (own.ru_utime + own.ru_stime, own.ru_maxrss / 2**20) if pid == os.getpid() else (0, 0)
    ticks = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak) / 1024


def main():
    processes = [os.getpid()]
    peers = {peer.__name__: peer for peer in (spark, script, duckdb, copy, merge)}
    work = peers[sys.argv[1]](json.loads(sys.argv[2]), processes)
    began = time.perf_counter()
    work()
    seconds = time.perf_counter() - began
    cpu, peak = map(sum, zip(*map(usage, processes)))
    print(json.dumps({"work": seconds, "cpu": cpu, "peakMb": peak}))


main()
