"""Equilibria of games that need no potential: a loop around `solve`."""
