"""Jobs from files to files: streaming, atomic output, summaries and reports."""
