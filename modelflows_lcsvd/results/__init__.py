"""The results folder: arrays, tables, the sensor model, figures and the report."""

FORMAT_VERSION = 1
