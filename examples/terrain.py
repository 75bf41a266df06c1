"""Terrain: motion costs more on a hill, so the crowd parts and goes round it."""

from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[256 if options.full else 48] * 2)
hill = 1 + 15 * mound(grid, (0.5, 0.5), 0.25)
start, goal = mound(grid, (0.5, 0.15), 0.14), mound(grid, (0.5, 0.85), 0.14)
solution = mfp.solve(mfp.Problem(start, goal, terrain=hill, normalize=True))
print(solution)

figure = mfp.plot.frames(solution)
for panel in figure.axes[:5]:
    panel.contour(*grid[::-1], hill, levels=[2, 8, 14], colors="white", linewidths=0.5)
save(options.out / "terrain.png", figure)
