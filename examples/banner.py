"""The picture that opens the README: a ring turns into a star, and the star into a heart."""

from itertools import pairwise

import numpy as np
from common import parser, ring_star_heart, save
from matplotlib.figure import Figure

import fastmfp as mfp

options = parser(__doc__).parse_args()

shapes = ring_star_heart(256 if options.full else 48)
solutions = [mfp.solve(mfp.Problem(*ends, normalize=True)) for ends in pairwise(shapes)]
print(*solutions, sep="\n")

frames = [*solutions[0].density_at([0, 1 / 3, 2 / 3]), *solutions[1].density_at([0, 1 / 3, 2 / 3, 1])]
figure = Figure(figsize=(2 * len(frames), 2.2), facecolor="black")
panel = figure.add_axes((0.01, 0.03, 0.98, 0.94))
panel.imshow(
    np.hstack(frames), cmap="magma", vmin=0, vmax=1.25 * max(map(np.max, frames[::3])), interpolation="antialiased"
)
panel.set_axis_off()
save(options.out / "banner.png", figure, dpi=90)
