"""Follow the mass of any path through time."""
