"""Reports as one self-contained HTML page: no script, and nothing to fetch."""
