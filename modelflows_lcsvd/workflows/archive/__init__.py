"""The smallest folder that gives the data back within a tolerance."""
