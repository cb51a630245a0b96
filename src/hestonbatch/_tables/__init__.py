"""Any file or frame to Arrow batches, with its headers, dates and numbers; and batches to files. No finance."""
