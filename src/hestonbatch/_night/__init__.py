"""The night: the commands in turn on one day's files, and a page for the morning."""
