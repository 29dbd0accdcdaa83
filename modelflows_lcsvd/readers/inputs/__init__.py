"""Inputs beside the data: positions, readings, masks and weights."""
