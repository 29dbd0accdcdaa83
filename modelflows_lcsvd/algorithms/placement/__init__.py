"""Where the sensors go, and how many to use."""
