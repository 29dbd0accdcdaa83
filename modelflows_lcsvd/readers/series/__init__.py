"""This package joins many files into one array."""
