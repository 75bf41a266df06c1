"""A hall with benches empties through two doors, after Achdou and Laurière.

Everyone pays for the time inside, for haste, and for the crowd around them. In the game each looks after themselves.
Under central control the discomfort that each causes counts too, which doubles its weight. In a second game the crowd
is no discomfort, but makes motion dearer.
"""

import numpy as np
from common import centres, parser, print_table, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

DISCOMFORT = 0.3
y, x = centres(*[128 if options.full else 32] * 2)
seats = abs(x - 0.5) < 0.3125
benches = seats & np.any([(row < y) & (y < row + 1 / 32) for row in (0.25, 0.4375, 0.625)], axis=0)
doors = (y > 31 / 32) & (abs(x - 0.5) > 0.375)
crowd = seats & (y > 0.09375) & (y < 0.625) & ~benches
hall = {"obstacles": benches, "exits": doors, "diffusion": 0.01, "potential": 1.0, "horizon": 2, "normalize": True}

accuracy = 0.05 if options.full else 0.5
control = mfp.solve(mfp.Problem(crowd, congestion=mfp.Quadratic(2 * DISCOMFORT), **hall), accuracy=accuracy)
game = mfp.equilibrium(mfp.Problem(crowd, **hall), mfp.couplings.aversion(DISCOMFORT), accuracy=accuracy)
jam = mfp.equilibrium(mfp.Problem(crowd, **hall), mfp.couplings.crowding(power=0.75), accuracy=accuracy)

results = {"Central control": control, "Game": game, "Game with dearer motion": jam}
rows = []
for name, result in results.items():
    solution = result if result is control else result.solutions[0]
    half = solution.time_until(0.5)
    rows.append([name, result.status, f"{solution.objective:.3f}", f"{half:.2f}", f"{result.seconds:.1f}"])
print_table(["Model", "Status", "Mean cost", "Time until half have left", "Seconds"], rows)

times = [0, 0.25, 0.5, 0.75, 1]
save(options.out / "hall.png", *(mfp.plot.frames(results[name], times, vmax=4, title=name) for name in results))
save(options.out / "hall_mass.png", mfp.plot.mass(game))
