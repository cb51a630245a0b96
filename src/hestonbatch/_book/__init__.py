"""What a book's columns mean: from its rows to pricing's inputs, and from the prices to the output."""
