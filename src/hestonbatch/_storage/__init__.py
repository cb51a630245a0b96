"""Every access to the file system: finding and opening files, and publishing outputs whole or not at all."""
