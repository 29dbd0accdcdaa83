"""Write the results folder: its arrays, tables, sensor model, figures and report."""

FORMAT_VERSION = 4  # the newest; a folder gets the lowest version that can hold it
