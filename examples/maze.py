"""A crowd finds its way through a maze."""

import numpy as np
from common import centres, mound, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

PLAN = """
#########
# #     #
# # ### #
#   #   #
### # ###
#   #   #
# ##### #
#     # #
#########
"""
room, wall = (28, 4) if options.full else (9, 1)  # in cells
widths = [wall, room] * 4 + [wall]
walls = np.array([[mark == "#" for mark in line] for line in PLAN.strip().splitlines()])
walls = walls.repeat(widths, axis=0).repeat(widths, axis=1)

grid, corner = centres(*walls.shape), (wall + room / 2) / len(walls)
start, goal = (mound(grid, (at, at), 0.1) for at in (corner, 1 - corner))
problem = mfp.Problem(start, goal, obstacles=walls, normalize=True)
solution = mfp.solve(problem)
print(solution)
print(f"The way is {np.sqrt(2 * solution.objective):.2f} times as long as a side.")
save(options.out / "maze.png", mfp.plot.frames(solution))
