"""Plain transport by a convex potential, with no time axis."""
