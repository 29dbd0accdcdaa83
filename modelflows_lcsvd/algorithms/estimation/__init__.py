"""The field from readings alone."""
