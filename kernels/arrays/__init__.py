"""Passes over whole arrays, for the work between the iterations."""
