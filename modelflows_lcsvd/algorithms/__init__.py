"""The mathematics. It reaches the data through ``snapshots.Matrix`` alone."""
