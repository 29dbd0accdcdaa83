"""Estimates that use neighbouring instants. ``choice`` picks among the methods."""
