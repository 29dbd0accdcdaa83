"""Records of probes: what solvers and laboratories log over time."""
