"""The earth mover's distance as Beckmann's problem: one flux, with no time axis."""
