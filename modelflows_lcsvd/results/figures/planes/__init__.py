"""Turn a value at each point of a grid, a mesh or a cloud into a coloured plane."""
