"""The picture that opens the README: a ring turns into a star, and the star into a heart."""

from itertools import pairwise

import numpy as np
from common import centres, parser, save
from matplotlib.figure import Figure

import fastmfp as mfp

options = parser(__doc__).parse_args()

side = 160 if options.full else 48
y, x = (axis - 0.5 for axis in centres(side, side))
radius, angle = np.hypot(y, x), np.arctan2(x, -y)
ring = 0.085 - abs(radius - 0.31)
fold = abs((angle + np.pi / 5) % (2 * np.pi / 5) - np.pi / 5)  # the angle to the star's nearest point
star = 0.19 - radius * np.sin(fold + 0.45)
across, along = (abs(x) + y) / np.sqrt(2) - 0.09, (abs(x) - y) / np.sqrt(2) + 0.09
heart = 0.23 - np.hypot(across, (along - 0.23).clip(0, None))
shapes = [(1 + np.tanh(depth * side / 2)) / 2 for depth in (ring, star, heart)]

solutions = [mfp.solve(mfp.Problem(*ends, normalize=True), time_steps=24) for ends in pairwise(shapes)]
print(*solutions, sep="\n")

frames = [solutions[0].density[0], *(frame for solution in solutions for frame in solution.density[8::8])]
figure = Figure(figsize=(2 * len(frames), 2.2), facecolor="black")
panel = figure.add_axes((0.01, 0.03, 0.98, 0.94))
panel.imshow(
    np.hstack(frames), cmap="magma", vmin=0, vmax=1.25 * max(map(np.max, frames[::3])), interpolation="bicubic"
)
panel.set_axis_off()
save(options.out / "banner.png", figure, dpi=90)
