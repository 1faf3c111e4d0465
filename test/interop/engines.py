"""Each engine behind one call. A filter is (column, comparison, value), which the engine gets in its own terms."""

import operator
from datetime import date, datetime, timezone
from importlib.resources import files

NAMES = ["spark", "deltars-arrow", "deltars-sql", "polars", "duckdb"]
COMPARISONS = {"=": operator.eq, "<": operator.lt, ">": operator.gt, ">=": operator.ge}


def create(name, fixture):
    readers = {"deltars-arrow": delta_rs_arrow, "deltars-sql": delta_rs_sql, "polars": polars, "duckdb": duckdb}
    return Engine(name, (lambda *args: spark(fixture("spark"), *args)) if name == "spark" else readers[name])


class Engine:
    def __init__(self, name, reader):
        self.name, self.reader = name, reader

    def rows(self, table, where=None, version=None):
        """The rows by id, without the system's columns; `_rescued` only where it has a value."""
        found = [plain(row) for row in self.reader(table.path, where, version)]
        assert len({row["id"] for row in found}) == len(found), "an id is there twice"
        hidden = {"id", "_ts", "_etag", "_rid", "_key"}
        return {
            row["id"]: {k: v for k, v in row.items() if k not in hidden and (k != "_rescued" or v is not None)}
            for row in found
        }

    def ids(self, table, *where):
        return " ".join(sorted(self.rows(table, where)))


def plain(value):
    if isinstance(value, dict):
        return {name: plain(field) for name, field in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.astimezone(timezone.utc)
    return bytes(value) if isinstance(value, bytearray) else value


def expression(where, column, literal):
    name, comparison, value = where
    return COMPARISONS[comparison](column(name.split(".")), literal(value))


def sql(where):
    if not where:
        return ""
    name, comparison, value = where
    if value is None:
        return f"WHERE {name} IS NULL"
    text = "'" + str(value).replace("'", "''") + "'"
    kind = "TIMESTAMP" if isinstance(value, datetime) else "DATE" if isinstance(value, date) else ""
    return f"WHERE {name} {comparison} {kind} {text if kind or isinstance(value, str) else value}"


def spark(session, path, where, version):
    from pyspark.sql.functions import col, lit

    frame = session.read.format("delta").options(**({} if version is None else {"versionAsOf": version})).load(path)
    if where:
        test = col(where[0]).isNull() if where[2] is None else expression(where, lambda p: col(".".join(p)), lit)
        frame = frame.filter(test)
    return [row.asDict(recursive=True) for row in frame.collect()]


def checkpoint_by_spark(session, path):
    session._jvm.org.apache.spark.sql.delta.DeltaLog.forTable(session._jsparkSession, path).checkpoint()


def delta_rs_arrow(path, where, version):
    from deltalake import DeltaTable
    from pyarrow.compute import field, scalar

    test = where and (
        field(*where[0].split(".")).is_null() if where[2] is None else expression(where, lambda p: field(*p), scalar)
    )
    return DeltaTable(path, version).to_pyarrow_dataset().to_table(filter=test).to_pylist()


def delta_rs_sql(path, where, version):
    import pyarrow
    from deltalake import DeltaTable, QueryBuilder

    result = QueryBuilder().register("t", DeltaTable(path, version)).execute(f"SELECT * FROM t {sql(where)}")
    return pyarrow.table(result.read_all()).to_pylist()


def polars(path, where, version):
    import polars as pl

    def column(names):
        return pl.col(names[0]) if len(names) == 1 else column(names[:-1]).struct.field(names[-1])

    frame = pl.scan_delta(path, version=version)
    if where:
        frame = frame.filter(
            column(where[0].split(".")).is_null() if where[2] is None else expression(where, column, pl.lit)
        )
    return frame.collect().to_dicts()


def duckdb_connection():
    """With the delta extension from its Python package, so that DuckDB downloads nothing."""
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    [extension] = files("duckdb_extension_delta").glob(f"extensions/v{duckdb.__version__}/delta.duckdb_extension")
    connection.load_extension(str(extension))
    connection.execute("SET TimeZone = 'UTC'")
    return connection


def duckdb(path, where, version):
    with duckdb_connection() as connection:
        connection.execute(f"ATTACH '{path}' AS t (TYPE delta)")
        source = "t" if version is None else f"t AT (VERSION => {version})"
        return connection.execute(f"FROM {source} {sql(where)}").to_arrow_table().to_pylist()
