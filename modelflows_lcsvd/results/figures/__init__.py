"""Draw the figures, for files and for windows."""
