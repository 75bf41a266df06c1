"""The kernels of the earth mover's distance."""
