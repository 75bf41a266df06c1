"""The paper's obstacle experiment: a crowd passes a disc, a gate and two staggered walls."""

import numpy as np
from common import centres, distance, parser, print_table, save

import fastmfp as mfp

arguments = parser(__doc__)
arguments.add_argument("--hard", action="store_true", help="use obstacles= instead of the paper's steep potential")
options = arguments.parse_args()

side = 256 if options.full else 32
y, x = grid = [axis - 0.5 for axis in centres(side, side)]
layouts = {
    "Disc": x**2 + y**2 < 0.02,
    "Gate": (abs(x) < 0.05) & (abs(y) > 0.1),
    "Two walls": ((abs(x + 0.1) < 0.025) & (y < 0.05)) | ((abs(x - 0.1) < 0.025) & (y > -0.05)),
}

solutions, rows = {}, []
for name, wall in layouts.items():
    ends = [np.where(wall, 0, 10 * np.exp(-100 * distance(grid, (at, at)) ** 2) + 0.1) for at in (-0.3, 0.3)]
    problem = mfp.Problem(*ends, obstacles=wall) if options.hard else mfp.Problem(*ends, potential=8e4 * wall)
    solution = solutions[name] = mfp.solve(problem, time_steps=20)
    inside = solution.density[:, wall].sum(axis=1).max() / problem.initial.sum()
    rows.append([name, solution.status, solution.iterations, f"{solution.objective:.4f}", inside])

print_table(["Layout", "Status", "Iterations", "Cost", "Largest share of the mass in a wall"], rows)

figures = [mfp.plot.frames(solutions[name], [0.1, 0.3, 0.5, 0.7, 0.9], title=name) for name in layouts]
for figure, wall in zip(figures, layouts.values(), strict=True):
    for panel in figure.axes[:5]:
        panel.contour(x + 0.5, y + 0.5, wall, levels=[0.5], colors="white", linewidths=0.7)
save(options.out / ("obstacles_hard.png" if options.hard else "obstacles.png"), *figures)
