"""The Hamilton–Jacobi–Bellman and Fokker–Planck equations, by explicit steps. Start at `layout.py`."""
