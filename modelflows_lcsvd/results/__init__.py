"""The results folder: arrays, tables, the sensor model, figures and the report."""

FORMAT_VERSION = 2  # the newest; a folder gets the lowest version that can hold it
