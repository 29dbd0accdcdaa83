"""Read each format in a file of its own; ``catalog`` lists them."""
