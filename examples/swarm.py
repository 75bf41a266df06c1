"""A swarm rides an eddy to its goal. There is no noise, and its members repel each other from a distance."""

import numpy as np
from common import centres, distance, normal, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

y, x = grid = centres(*[64 if options.full else 24] * 2)
eddy = -1.2 * np.sin(np.pi * y) * np.cos(np.pi * x), 1.2 * np.cos(np.pi * y) * np.sin(np.pi * x)
problem = mfp.Problem(normal(grid, (0.6, 0.2), 0.05), terminal=distance(grid, (0.6, 0.8)) ** 2, drift=eddy)
alone = mfp.solve(problem)
found = mfp.equilibrium(problem, mfp.couplings.kernel(problem, 0.01, width=0.1), accuracy=0.05 if options.full else 0.5)
print(found)
results = {"No repulsion": alone, "Repulsion": found}
save(options.out / "swarm.png", *(mfp.plot.frames(results[name], arrows=True, title=name) for name in results))
