"""Noise: a crowd that is jostled at random spreads on the way, and must be steered together again."""

from common import centres, normal, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[256 if options.full else 48] * 2)
start, goal = normal(grid, (0.3, 0.25), 0.06), normal(grid, (0.7, 0.75), 0.06)
solution = mfp.solve(mfp.Problem(start, goal, diffusion=0.02, normalize=True))
print(solution)
save(options.out / "diffusion.png", mfp.plot.frames(solution))
