"""Revalue a dataset on Ray. Every node needs hestonbatch with its `ray` extra.

    RAY_ADDRESS=auto python pipelines/ray_job.py /shared/book /shared/book.priced
    ray job submit --working-dir pipelines -- python ray_job.py /shared/book /shared/book.priced

Every node must see the book and the output's folder under the same paths, or s3:// addresses.
Without RAY_ADDRESS, a private Ray is started on this machine. After a crash, the same command carries on from the parts
that were finished.
"""

import argparse
import logging
import sys

import hestonbatch


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("book", help="a folder, or a glob in quotes")
    parser.add_argument("output")
    parser.add_argument("--market")
    parser.add_argument("--valuation-date")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")

    # For a runtime environment or other settings, call ray.init(...) here: run uses a session that is open.
    try:
        summary = hestonbatch.run(
            arguments.book,
            arguments.output,
            market=arguments.market,
            valuation_date=arguments.valuation_date,
            engine="ray",
            summary=f"{arguments.output.rstrip('/')}.summary.json",
            report=f"{arguments.output.rstrip('/')}.report.html",
        )
    except (hestonbatch.InputError, OSError, RuntimeError) as error:
        logging.error("%s", error)
        return 1
    return summary.exit_code


if __name__ == "__main__":
    sys.exit(main())
