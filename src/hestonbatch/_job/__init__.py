"""What all commands share: parts, engines, progress, exact sums, summaries and the pieces of a report."""
