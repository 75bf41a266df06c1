"""Unequal masses: a heap moves and grows, while another, too far from it to be worth moving, fades where it is."""

from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[256 if options.full else 48] * 2)
start = mound(grid, (0.25, 0.25), 0.18) + 1.5 * mound(grid, (0.85, 0.15), 0.12)
goal = 2 * mound(grid, (0.25, 0.48), 0.2)
solution = mfp.solve(mfp.Problem(start + 0.02, goal + 0.02, growth=0.03))
print(solution)
print("The mass goes from {:.3f} to {:.3f}.".format(*solution.density[[0, -1]].mean(axis=(1, 2))))
save(options.out / "growth.png", mfp.plot.frames(solution))
