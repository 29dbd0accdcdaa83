"""Read the records of probes: what solvers and laboratories log over time."""
