"""The earth mover's distance round a wall and across heavy ground: its flux, and the potential that prices it."""

import numpy as np
from common import centres, distance, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

y, x = grid = centres(*[256 if options.full else 64] * 2)
start, goal = distance(grid, (0.25, 0.2)) < 0.15, (abs(y - 0.5) < 0.35) & (abs(x - 0.88) < 0.06)
wall = (abs(x - 0.42) < 0.016) & (y < 0.6)
marsh = np.where(distance(grid, (0.55, 0.64)) < 0.12, 3, 1)
solution = mfp.solve(mfp.Problem(start, goal, exponent=1, obstacles=wall, terrain=marsh, normalize=True))
print(solution)
save(options.out / "earth_mover.png", mfp.plot.flux(solution))
