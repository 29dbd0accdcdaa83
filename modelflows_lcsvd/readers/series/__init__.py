"""From many files to one array."""
