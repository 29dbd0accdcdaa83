"""Files and objects that hold named arrays."""
