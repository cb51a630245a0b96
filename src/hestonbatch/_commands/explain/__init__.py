"""`explain`: two priced books, to the reasons why the value moved."""
