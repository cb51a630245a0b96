"""Price a Spark DataFrame with `mapInArrow`. Every executor needs hestonbatch.

spark-submit pipelines/spark_job.py sample_data/portfolio.parquet priced
python pipelines/spark_job.py sample_data/portfolio.parquet priced        on this machine alone
"""

import os
import sys
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

import hestonbatch


def priced(batch: pa.RecordBatch) -> pa.RecordBatch:
    result = hestonbatch.price(batch, threads=1)  # Spark runs a task on each core
    # Spark has no dictionary type.
    columns = [each.dictionary_decode() if pa.types.is_dictionary(each.type) else each for each in result.columns]
    return pa.record_batch(columns, names=result.schema.names)


def price_partition(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return map(priced, batches)


def main(book: str, output: str) -> None:
    builder = SparkSession.builder.appName("hestonbatch")
    if "PYSPARK_GATEWAY_PORT" not in os.environ:  # not under spark-submit
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        builder = builder.master("local[*]").config("spark.ui.enabled", "false")
    positions = builder.getOrCreate().read.parquet(book)
    first = positions.limit(100).toArrow().combine_chunks().to_batches()[0]
    positions.mapInArrow(price_partition, from_arrow_schema(priced(first).schema)).write.parquet(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
