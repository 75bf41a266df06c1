"""The static method's kernels. Each treats the lines along one axis of a grid, and computes in float64."""
