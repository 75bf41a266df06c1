"""A cap on the density: a crowd queues at a door, where without the cap it would squeeze through."""

from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

y, x = grid = centres(*[200 if options.full else 40] * 2)
wall = (abs(x - 0.5) < 0.025) & (abs(y - 0.5) > 0.075)
start, goal = mound(grid, (0.5, 0.23), 0.22), mound(grid, (0.5, 0.77), 0.22)

free = mfp.solve(mfp.Problem(start, goal, obstacles=wall))
capped = mfp.solve(mfp.Problem(start, goal, obstacles=wall, max_density=1))
print(capped)
print(f"The peak density is {capped.density.max():.3f}; without the cap, {free.density.max():.3f}.")
save(
    options.out / "max_density.png",
    mfp.plot.frames(free, vmax=2, title="No cap"),
    mfp.plot.frames(capped, vmax=2, title="max_density = 1"),
)
