"""The field from sensor readings alone."""
