"""Check a book's prices by a second method."""
