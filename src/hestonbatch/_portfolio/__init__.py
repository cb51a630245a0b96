"""Books as users keep them: readers, column names, values and market data."""
