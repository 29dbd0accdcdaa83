"""The workflow repair replaces the holes and false vectors of measured data."""
