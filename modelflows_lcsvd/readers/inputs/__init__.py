"""This package reads the inputs beside the data: positions, readings, masks and weights."""
