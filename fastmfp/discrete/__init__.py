"""The dimensionless discrete problem, its levels, and the machinery that the methods run on."""
