"""This package turns the user's files and Python objects into snapshots."""
