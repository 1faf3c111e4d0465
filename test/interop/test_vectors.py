"""Every engine that knows deletion vectors returns the container's rows from a table that has them."""

from pathlib import Path

import pytest
from deltalake import DeltaTable
from deltalake.exceptions import DeltaProtocolError

import engines

PLACES = ["large", "a/b %20", None]
READERS = [name for name in engines.NAMES if name != "deltars-arrow"]


class Container:
    """A table, and the rows that it should have."""

    def __init__(self, table):
        self.table, self.rows, self.round = table, {}, 0

    def run(self, numbers=(), deletes=(), shift=0):
        self.round += 1
        places = {n: PLACES[(n + shift) % 3 if n < 90 else 0] for n in numbers}
        rows = {str(n): {"place": place, "n": n, "round": self.round} for n, place in places.items()}
        self.rows.update(rows)
        for n in deletes:
            del self.rows[str(n)]
        report = self.table.run([{"id": id, **row} for id, row in rows.items()], map(str, deletes))
        assert report["warnings"] == []
        return report


def as_written(container, _):
    pass


def checkpointed(container, _):
    for n in range(8):
        container.run([20 + n])
    for commit in Path(container.table.path, "_delta_log").glob("0000000000000000000?.json"):
        commit.unlink()


def optimized_by_spark(container, fixture):
    spark, path = fixture("spark"), container.table.path
    spark.sql(f"OPTIMIZE delta.`{path}` WHERE place IS NULL OR place = 'large'")
    spark.sql(f"VACUUM delta.`{path}` RETAIN 0 HOURS")
    engines.checkpoint_by_spark(spark, path)
    container.run([0, 1, 2, 11_003], [5, 11_005])
    container.run([8, 11_007])


def optimized_by_delta_rs(container, _):
    assert DeltaTable(container.table.path).optimize.compact()["numFilesRemoved"] > 0
    DeltaTable(container.table.path).create_checkpoint()
    container.run([0, 1, 2, 11_003], [5, 11_005])
    container.run([8, 11_007])


@pytest.fixture(scope="module", params=[as_written, checkpointed, optimized_by_spark, optimized_by_delta_rs])
def marked(request, new_table):
    container = Container(new_table(keys="place String", deletionVectors=True, merge=True))
    container.run(range(12_000))
    # Rows all over a file, a long run of them, and a few: the three ways in which a bitmap stores numbers.
    container.run(range(101, 10_001, 2), [11_999, 3, 4])
    container.run(range(101, 2_001, 2), [10, 11], shift=1)
    request.param(container, request.getfixturevalue)
    assert any(add.get("deletionVector") for add in container.table.adds(DeltaTable(container.table.path).version()))
    return container


@pytest.mark.parametrize("name", READERS)
def test_an_engine_returns_the_rows(marked, name, request):
    engine = engines.create(name, request.getfixturevalue)
    assert engine.rows(marked.table) == marked.rows
    assert engine.rows(marked.table, ("n", "<", 12)) == {id: row for id, row in marked.rows.items() if row["n"] < 12}


def test_spark_does_not_take_the_bounds_for_exact(marked, spark):
    [found] = spark.sql(f"SELECT count(*), max(n) FROM delta.`{marked.table.path}`").collect()
    assert tuple(found) == (len(marked.rows), 11_998)


def test_our_own_query_and_verify_agree(marked):
    [found] = marked.table.query(sql="SELECT count(*) AS n, sum(round)::INT AS rounds FROM c", fresh=False)["rows"]
    assert found == {"n": len(marked.rows), "rounds": sum(row["round"] for row in marked.rows.values())}
    assert marked.table.call("verify")["equal"]


def test_a_reader_without_vectors_refuses_the_table(marked):
    with pytest.raises(DeltaProtocolError):
        DeltaTable(marked.table.path).to_pyarrow_dataset()
