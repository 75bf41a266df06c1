"""A moving scene: the crowd times its crossing to meet a door that slides along a wall."""

from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()


def wall(t, y, x):
    return (abs(x - 0.5) < 0.03) & (abs(y - (0.15 + 0.7 * t)) > 0.1)


grid = centres(*[192 if options.full else 40] * 2)
start, goal = mound(grid, (0.25, 0.18), 0.16), mound(grid, (0.25, 0.82), 0.16)
problem = mfp.Problem(start, goal, obstacles=wall, normalize=True)
solution = mfp.solve(problem)
print(solution)
save(options.out / "moving_scene.png", mfp.plot.frames(solution))
