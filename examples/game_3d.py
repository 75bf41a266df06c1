"""A game in three dimensions: a swarm that dislikes crowding flies round a ball to the far corner of a box."""

from common import centres, distance, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[64 if options.full else 16] * 3)
problem = mfp.Problem(
    mound(grid, (0.25, 0.25, 0.25), 0.24),
    congestion=mfp.Quadratic(0.5),
    obstacles=distance(grid, (0.5, 0.5, 0.5)) < 0.18,
    terminal=2 * distance(grid, (0.85, 0.85, 0.85)) ** 2,
)
solution = mfp.solve(problem)
print(solution)
save(options.out / "game_3d.png", mfp.plot.frames(solution), dpi=60)
