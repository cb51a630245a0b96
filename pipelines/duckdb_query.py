"""Price the rows of a DuckDB query, and let DuckDB write them. The rows stream through, in flat memory.

python pipelines/duckdb_query.py sample_data/portfolio.parquet priced.parquet
"""

import sys

import duckdb

import hestonbatch


def main(book: str, output: str) -> None:
    reading = duckdb.connect()
    priced = hestonbatch.price(reading.read_parquet(book).filter("quantity <> 0"))
    # A connection runs one query at a time, and the first is still streaming. So the second needs a cursor.
    writing = reading.cursor()
    writing.from_arrow(priced).write_parquet(output)
    print(writing.read_parquet(output).aggregate("desk, status, count(*), sum(value)").order("desk, status"))


if __name__ == "__main__":
    main(*sys.argv[1:])
