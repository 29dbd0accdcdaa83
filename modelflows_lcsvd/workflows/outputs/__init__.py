"""What each kind of result puts in its summary and its folder."""
