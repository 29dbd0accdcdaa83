"""This package reads the programs whose text needs more than a row in ``dialects``."""
