"""Games by the value function: Hamilton–Jacobi–Bellman backwards, Fokker–Planck forwards. Start at `passes.py`."""
