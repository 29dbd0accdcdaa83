"""A layout that was guessed is tested against the data here, whatever its format."""
