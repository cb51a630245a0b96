"""What market data means: spots, curves and models, and their join to a book."""
