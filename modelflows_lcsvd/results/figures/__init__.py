"""Figures, for files and for windows."""
