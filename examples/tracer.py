"""A tracer that is fed into a ring of tissue, seen at uneven times. `--full` adds an animation."""

import numpy as np
from common import centres, distance, parser, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

y, x = grid = centres(*[96 if options.full else 32] * 2)
radius, angle = distance(grid, (0.5, 0.5)), np.arctan2(y - 0.5, x - 0.5)
inside, times = abs(radius - 0.32) < 0.14, np.array([0, 1, 2, 4.0])
frames = [inside * (0.1 + np.exp(-(((radius - 0.32) / 0.08) ** 2) - (angle / (0.5 + 0.3 * t)) ** 2)) for t in times]
inlet = inside & (abs(angle) < 0.4)

found = mfp.series(frames, times, obstacles=~inside, growth=np.where(inlet, 0.01, np.inf))
print(found)
save(options.out / "tracer.png", mfp.plot.frames(found, times), mfp.plot.maps(found), mfp.plot.pathlines(found, 120))
if options.full:
    mfp.plot.animation(found, options.out / "tracer.gif")
