"""Benchmarks, and the baselines that fastmfp is compared with."""
