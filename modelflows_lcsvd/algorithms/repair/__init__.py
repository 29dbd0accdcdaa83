"""False vectors and holes: how to find the first, and to fill both."""
