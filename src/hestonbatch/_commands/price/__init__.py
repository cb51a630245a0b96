"""`price`: a frame in, and the same kind of frame out."""
