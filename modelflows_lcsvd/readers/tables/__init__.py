"""This package parses text tables, and works out what their columns mean."""
