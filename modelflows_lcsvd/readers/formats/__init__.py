"""One file for each format; ``catalog`` lists them."""
