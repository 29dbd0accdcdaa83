"""The workflow reconstruct estimates the whole field from new readings."""
