"""What calamine does not tell about a workbook: what its sheets would cost to load, and which cells it would hide."""
