"""Equilibria of games that need no potential. A method plays the rounds itself, or else each is a solve."""
