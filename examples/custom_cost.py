"""Your own congestion cost: crowding is free up to a comfortable density, and dear above it."""

from common import centres, normal, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

COMFORT = 2.0
discomfort = mfp.Congestion(
    value=lambda density: max(density - COMFORT, 0.0) ** 2 / 2,
    derivative=lambda density: max(density - COMFORT, 0.0),
)

grid = centres(1024 if options.full else 128)
problem = mfp.Problem(normal(grid, [0.25], 0.06), normal(grid, [0.75], 0.06), congestion=discomfort, normalize=True)
solution = mfp.solve(problem)
print(solution)
save(options.out / "custom_cost.png", mfp.plot.frames(solution))
