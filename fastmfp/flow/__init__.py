"""Follow a solution's mass through time."""
