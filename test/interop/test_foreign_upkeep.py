"""Another engine compacts, checkpoints and vacuums our table; then our next run updates it."""

from datetime import datetime, timezone
from pathlib import Path

import pytest
from deltalake import DeltaTable

import engines

PLACES = ["a/b %20", "plain", None]
TIME = datetime(2024, 1, 1, 8, 30, 0, 123456, timezone.utc)


def document(n, place, value):
    at = TIME.isoformat()
    return {"id": str(n), "place": place, "at": at, "n": value, "o": {"a b": [n], "seen": at}, "big": 2**53 + n}


def by_spark(path, fixture):
    spark = fixture("spark")
    spark.sql(f"OPTIMIZE delta.`{path}`")
    spark.sql(f"VACUUM delta.`{path}` RETAIN 0 HOURS")
    engines.checkpoint_by_spark(spark, path)


def by_delta_rs(path, _):
    DeltaTable(path).optimize.compact()
    DeltaTable(path).vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False, full=True)
    DeltaTable(path).create_checkpoint()


@pytest.fixture(scope="session", params=[by_spark, by_delta_rs], ids=["by-spark", "by-deltars"])
def updated(request, new_table):
    table = new_table(keys="place String, hour Timestamp FROM at", schema="o STRUCT<seen: Timestamp>")
    documents = {n: document(n, PLACES[n % 3], n) for n in range(12)}
    for half in [range(6), range(6, 12)]:
        table.run(documents[n] for n in half)
    ours = set(Path(table.path).glob("place=*/*/*.parquet"))
    request.param(table.path, request.getfixturevalue)
    theirs = set(Path(table.path).glob("place=*/*/*.parquet"))
    assert len(theirs) == 3 and not ours & theirs
    assert list(Path(table.path, "_delta_log").glob("*.checkpoint.parquet"))

    answer = table.query(filter="place = 'a/b %20' AND n > 3 AND o.seen > '2024-01-01 08:30:00.1234'", columns="id")
    assert (sorted(row["id"] for row in answer["rows"]), answer["stats"]["filesRead"]) == (["6", "9"], 1)

    # An update, a move out of the null partition, an insert and a delete. The files of "plain" stay the engine's.
    changes = {0: document(0, PLACES[0], 100), 2: document(2, PLACES[0], 102), 12: document(12, None, 112)}
    report = table.run(changes.values(), deletes=["3"])
    assert (report["documentsRead"], report["warnings"]) == (4, [])
    assert report["filesRemoved"] == 2
    return table, [one for n, one in {**documents, **changes}.items() if n != 3]


def test_every_engine_reads_the_next_run(engine, updated):
    table, documents = updated
    found = {id: (row["place"], row["hour"], row["n"], row["o"], row["big"]) for id, row in engine.rows(table).items()}
    assert found == {
        one["id"]: (one["place"], TIME, one["n"], {"a_b": one["o"]["a b"], "seen": TIME}, one["big"])
        for one in documents
    }


def test_our_own_query_and_verify_agree(updated):
    table, documents = updated
    rows = table.query(columns="id,n,o.seen", fresh=False)["rows"]
    assert {row["id"]: row["n"] for row in rows} == {one["id"]: one["n"] for one in documents}
    assert {row["o.seen"] for row in rows} == {"2024-01-01T08:30:00.123456Z"}
    assert table.call("verify")["equal"]
