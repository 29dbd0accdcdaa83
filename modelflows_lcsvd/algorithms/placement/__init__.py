"""Choose where the sensors go, and how many to use."""
