"""Read files and objects that hold named arrays."""
