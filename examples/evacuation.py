"""An office floor empties through three exits, in metres and seconds.

Everyone takes the way that gets them out soonest, and walks more slowly in a crowd. Most sit on the left, so a queue
forms at that exit, and some go further to avoid it. For comparison, the same people walk as if each were alone.
"""

import numpy as np
from common import office, parser, print_table, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

horizon = 130 if options.full else 30
problem = mfp.Problem(**office(options.full), horizon=horizon, potential=1.0, terrain=0, max_speed=1.34)
found = mfp.equilibrium(problem, mfp.couplings.walking(), tol=0.03)
print(found)
(solution,) = found.solutions
alone = mfp.solve(problem)

rows = [
    [name, *(f"{time:.0f} s" for time in result.time_until([0.5, 0.99])), *(f"{n:.0f}" for n in result.exited[-1])]
    for name, result in (("In the crowd", solution), ("As if alone", alone))
]
print_table(["Walking", "Half are out", "99% are out", "Upper exit", "Left exit", "Right exit"], rows)

times = np.array([0, 8, 20, 45, 70, 95]) if options.full else np.arange(0, 18, 3)
save(options.out / "evacuation.png", *(mfp.plot.frames(solution, row, vmax=4) for row in times.reshape(2, 3)))
if options.full:
    moments = np.arange(0, solution.time_until(0.999), 2.5)
    mfp.plot.animation(solution, options.out / "evacuation.gif", moments, seconds=7, vmax=4)
