"""Price every row of a book, from files to files."""
