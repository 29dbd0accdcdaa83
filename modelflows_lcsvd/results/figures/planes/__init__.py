"""From a value at each point of a grid, a mesh or a cloud to a coloured plane."""
