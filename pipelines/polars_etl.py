"""Pricing as one step of a lazy polars query, which streams from file to file.

    python pipelines/polars_etl.py sample_data/portfolio.parquet marks.parquet rejects.parquet

Flat positions are dropped before they are priced. Rows with a sound price go to the first output, without the
diagnostics, and the others to the second, with their reasons.
"""

import argparse

import polars as pl

import hestonbatch

DIAGNOSTICS = ["error_estimate", "method", "evaluations", "chf_branch", "control_variate_vol", "frequency", "scaling"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("book", "marks", "rejects"):
        parser.add_argument(name)
    arguments = parser.parse_args()

    # ne_missing keeps a null quantity, so that it is reported rather than lost.
    positions = pl.scan_parquet(arguments.book).filter(pl.col("quantity").ne_missing(0))
    priced = hestonbatch.price(positions).drop(DIAGNOSTICS)
    sound = pl.col("status").is_in(["ok", "expired"])
    pl.collect_all(
        [
            priced.filter(sound).drop("message").sink_parquet(arguments.marks, lazy=True),
            priced.filter(~sound).sink_parquet(arguments.rejects, lazy=True),
        ]
    )


if __name__ == "__main__":
    main()
