"""The workflow os-lcsvd finds the modes from optimally placed sensors."""
