"""The workflow lcsvd finds the modes from sensors that are placed with no look at the flow."""
