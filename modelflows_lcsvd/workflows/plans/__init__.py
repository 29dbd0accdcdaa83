"""A plan is a set of sensors with its modes. lcsvd, os-lcsvd and sensor-count each make one."""
