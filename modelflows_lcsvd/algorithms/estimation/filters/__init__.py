"""These filters estimate the POD coefficients from a sequence of readings."""
