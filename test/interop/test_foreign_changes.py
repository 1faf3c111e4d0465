"""Another engine changes our table's rows, properties or checkpoints."""

from datetime import datetime, timezone
from pathlib import Path

import pyarrow.parquet
import pytest
from deltalake import DeltaTable

import engines

NEEDS_REBUILD = r"^needs-rebuild: .*Another engine changed the table's rows"


def loaded(new_table, **job):
    table = new_table(keys="place String", shufflePartitions=1, **job)
    for half in [range(14), range(14, 27)]:
        table.run({"id": str(n), "place": "abc"[n % 3], "n": n} for n in half)
    return table


def assert_rows(table, fixture, expected, names=("spark", "deltars-sql", "duckdb")):
    for name in names:
        assert {id: row["n"] for id, row in engines.create(name, fixture).rows(table).items()} == expected, name


ALL = {str(n): n for n in range(27)}


def test_spark_deletes_with_vectors_and_restores_and_then_we_checkpoint(new_table, spark, request):
    table = loaded(new_table)
    name = f"delta.`{table.path}`"
    spark.sql(f"ALTER TABLE {name} SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    spark.sql(f"DELETE FROM {name} WHERE n % 4 = 0")
    assert all(add["deletionVector"] for add in table.adds(3))
    with pytest.raises(AssertionError, match=NEEDS_REBUILD):
        table.run()
    assert table.call("verify")["missing"]["count"] == 7
    spark.sql(f"RESTORE TABLE {name} TO VERSION AS OF 1")
    # Spark has written a checkpoint of the RESTORE, and ours comes ten versions later.
    for n in range(10):
        report = table.run([{"id": "new", "place": "z", "n": n}])
    assert report["version"] == 14 and Path(table.path, "_delta_log", f"{14:020}.checkpoint.parquet").exists()
    assert_rows(table, request.getfixturevalue, {**ALL, "new": 9})


def by_spark(statement):
    def change(path, fixture):
        fixture("spark").sql(statement.format(f"delta.`{path}`"))
        engines.checkpoint_by_spark(fixture("spark"), path)

    return change


def by_delta_rs(operation):
    return lambda path, _: (operation(DeltaTable(path)), DeltaTable(path).create_checkpoint())


CHANGES = {
    "spark-update": (by_spark("UPDATE {} SET n = -1 WHERE n = 5"), True),
    "spark-restore": (by_spark("RESTORE TABLE {} TO VERSION AS OF 0"), False),
    "deltars-delete": (by_delta_rs(lambda table: table.delete("n = 5")), False),
    "deltars-restore": (by_delta_rs(lambda table: table.restore(0)), False),
}


@pytest.mark.parametrize("change, vectors", CHANGES.values(), ids=CHANGES)
def test_a_change_of_rows_stops_runs_and_fresh_queries_until_a_rebuild(change, vectors, new_table, request):
    table = loaded(new_table, deletionVectors=vectors)
    change(table.path, request.getfixturevalue)
    for attempt in [table.run, lambda: table.query(columns="id")]:
        with pytest.raises(AssertionError, match=NEEDS_REBUILD):
            attempt()
    table.run(rebuild=True)
    table.run([{"id": "5", "place": "a", "n": 105}])
    assert_rows(table, request.getfixturevalue, {**ALL, "5": 105}, ["deltars-sql", "duckdb"])


def test_times_far_from_ours_survive_the_int96_of_spark(new_table, spark, request):
    times = ["0001-01-01T00:00:00", "1500-06-30T12:00:00.000001", "1969-12-31T23:59:59.999999"]
    times.append("9999-12-31T23:59:59.999999")
    table = new_table(keys="place String", schema="at Timestamp, o STRUCT<all: ARRAY<Timestamp>>")
    for n, at in enumerate(times):
        table.run([{"id": str(n), "place": "a", "at": f"{at}Z", "o": {"all": [f"{at}Z"]}}])
    table.run([{"id": "neighbour", "place": "a"}])
    spark.sql(f"OPTIMIZE delta.`{table.path}`")
    [add] = table.adds(5)
    columns = pyarrow.parquet.read_metadata(Path(table.path, add["path"])).schema
    assert "INT96" in {column.physical_type for column in columns}
    assert table.run(deletes=["neighbour"])["filesRemoved"] == 1
    rows = engines.create("deltars-arrow", request.getfixturevalue).rows(table)
    expected = [datetime.fromisoformat(at).replace(tzinfo=timezone.utc) for at in times]
    assert [(rows[str(n)]["at"], rows[str(n)]["o"]["all"]) for n in range(4)] == [(at, [at]) for at in expected]


def test_spark_turns_the_change_data_feed_on_and_off(new_table, spark, request):
    table = loaded(new_table)
    for value in ["true", "false"]:
        spark.sql(f"ALTER TABLE delta.`{table.path}` SET TBLPROPERTIES (delta.enableChangeDataFeed = {value})")
    assert DeltaTable(table.path).protocol().min_writer_version > 2
    table.run([{"id": "5", "place": "a", "n": 105}])
    table.run(rebuild=True)
    assert_rows(table, request.getfixturevalue, {**ALL, "5": 105})


def test_spark_drops_the_vectors_again(new_table, spark, request):
    table = loaded(new_table, deletionVectors=True)
    table.run([{"id": "5", "place": "a", "n": 105}])
    off = {"deletionVectors": False}
    table.run(job=off)
    table.run(job=off, kind="compact")
    spark.sql(f"ALTER TABLE delta.`{table.path}` DROP FEATURE deletionVectors")
    table.run([{"id": "6", "place": "a", "n": 106}], job=off)
    assert DeltaTable(table.path).protocol().min_reader_version == 1
    assert_rows(table, request.getfixturevalue, {**ALL, "5": 105, "6": 106}, ["spark", "deltars-arrow"])


@pytest.mark.parametrize("optimizer", ["spark", "deltars"])
def test_an_engine_compacts_values_with_reserved_characters(optimizer, new_table, request):
    places = [*(f"a{character}b" for character in "$&+,;@:=?# %"), "$&+,;@"]
    table = new_table(keys="place String")
    for half in range(2):
        table.run({"id": f"{half}-{n}", "place": place, "n": n} for n, place in enumerate(places))
    if optimizer == "spark":
        request.getfixturevalue("spark").sql(f"OPTIMIZE delta.`{table.path}`")
    else:
        DeltaTable(table.path).optimize.compact()
    assert len(table.adds(2)) == len(places)
    table.run(deletes=[f"0-{n}" for n in range(len(places))])
    for name in [optimizer if optimizer == "spark" else "deltars-sql", "deltars-arrow", "polars", "duckdb"]:
        rows = engines.create(name, request.getfixturevalue).rows(table)
        assert rows == {f"1-{n}": {"place": place, "n": n} for n, place in enumerate(places)}, name


@pytest.mark.parametrize("writer", ["spark", "deltars"])
def test_a_checkpoint_without_json_statistics_gives_counts_and_what_pruning_it_can(writer, new_table, request):
    table = new_table(keys="place String", schema="at Timestamp, on Date, price Decimal(9,2)")
    for n in range(1, 4):
        at = f"2024-01-0{n}T10:00:00.123456Z"
        fields = {"big": 2**60 + n, "at": at, "on": at, "price": n + 0.25, "o": {"x": n / 2}}
        table.run([{"id": f"d{n}", "place": "a", **fields}])
    properties = {"delta.checkpoint.writeStatsAsJson": "false", "delta.checkpoint.writeStatsAsStruct": "true"}
    if writer == "spark":
        spark, pairs = request.getfixturevalue("spark"), ", ".join(f"{k} = {v}" for k, v in properties.items())
        spark.sql(f"ALTER TABLE delta.`{table.path}` SET TBLPROPERTIES ({pairs})")
        engines.checkpoint_by_spark(spark, table.path)
    else:
        DeltaTable(table.path).alter.set_table_properties(properties)
        DeltaTable(table.path).create_checkpoint()
    [checkpoint] = Path(table.path, "_delta_log").glob("*.checkpoint.parquet")
    adds = pyarrow.parquet.read_table(checkpoint, columns=["add"])["add"].drop_null().to_pylist()
    assert len(adds) == 3 and not any(add.get("stats") for add in adds)
    # Spark's then has no statistics at all.
    assert all(("stats_parsed" in add) == (writer == "deltars") for add in adds)

    assert table.call("status")["rows"] == 3
    instant = "\"at\" = '2024-01-02 10:00:00.123456'"
    for test in ["id = 'd2'", f"big = {2**60 + 2}", instant, "\"on\" = '2024-01-02'", "o.x = 1"]:
        answer = table.query(filter=test, columns="id", fresh=False)
        assert (answer["rows"], answer["stats"]["filesRead"]) == ([{"id": "d2"}], 1 if writer == "deltars" else 3), test
