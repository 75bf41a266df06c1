"""Unequal masses with sharp edges: what has a partner within reach moves and changes its mass, and the rest fades."""

from common import centres, distance, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

y, x = grid = centres(*[512 if options.full else 96] * 2)
start = (abs(distance(grid, (0.3, 0.38)) - 0.14) < 0.04) + 1.5 * (distance(grid, (0.85, 0.15)) < 0.08)
goal = 1.5 * (abs(y - 0.35) < 0.12) * (abs(x - 0.5) < 0.12) + (distance(grid, (0.85, 0.85)) < 0.08)
solution = mfp.solve(mfp.Problem(start, goal, reach=0.1))
print(solution)
save(options.out / "reach.png", mfp.plot.frames(solution))
