"""The grid's own error: ripples behind a sharp edge, and how a softer edge avoids them."""

import numpy as np
from common import centres, distance, parser, print_table, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

side = 128 if options.full else 48
grid, start, shift = centres(side, side), np.array([0.3, 0.25]), np.array([0.375, 0.5])


def disc(t, edge):
    """The exact flow: a disc whose edge is about `edge` cells wide, moving steadily."""
    return (1 + np.tanh((0.14 - distance(grid, start + t * shift)) * side * 2 / edge)) / 2


solutions, rows = {}, []
for name, edge in (("Sharp edge", 0.1), ("Soft edge", 5)):
    # Any term, even a potential of 0, takes the space-time grid instead of the method for plain transport.
    problem = mfp.Problem(disc(0, edge), disc(1, edge), normalize=True, potential=np.zeros((side, side)))
    solution = solutions[name] = mfp.solve(problem)
    truth = disc(0.5, edge) / disc(0.5, edge).mean()
    error = abs(solution.density_at(0.5) - truth).mean()
    rows.append([name, error, solution.error["density"], abs(2 * solution.objective / (shift @ shift) - 1)])

print_table(["Disc", "L1 error at t = 1/2", "Its estimate", "Relative error of W2²"], rows)
save(options.out / "ripples.png", *(mfp.plot.frames(s, title=name) for name, s in solutions.items()))
