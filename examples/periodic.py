"""A periodic axis: the short way leads out at one side and in at the other."""

from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[256 if options.full else 48] * 2)
start, goal = mound(grid, (0.35, 0.84), 0.15), mound(grid, (0.65, 0.16), 0.15)
solution = mfp.solve(mfp.Problem(start, goal, periodic=(False, True), normalize=True))
print(solution)
save(options.out / "periodic.png", mfp.plot.frames(solution))
