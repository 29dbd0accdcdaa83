"""The command info says what a file holds, and how it will be read."""
