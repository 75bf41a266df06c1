"""Barycentres of a ring, a star and a heart, with weights that pass from one to the others."""

import numpy as np
from common import parser, ring_star_heart, save
from matplotlib.figure import Figure

import fastmfp as mfp

options = parser(__doc__).parse_args()

side, parts = (192, 4) if options.full else (48, 3)
shapes = ring_star_heart(side)
means = {
    (ring, star, parts - ring - star): mfp.barycenter(shapes, (ring, star, parts - ring - star), normalize=True)
    for ring in range(parts + 1)
    for star in range(parts + 1 - ring)
}
print(f"{len(means)} barycentres of {side} x {side} cells")

figure = Figure(figsize=(7, 7), facecolor="black")
panel = figure.add_axes((0, 0, 1, 1), xlim=(0, parts + 1), ylim=(0, parts + 1))
top = 1.25 * max(shape.max() / shape.mean() for shape in shapes)
for (ring, _, heart), mean in means.items():
    left = heart + ring / 2
    panel.imshow(np.asarray(mean), cmap="magma", vmin=0, vmax=top, extent=(left, left + 1, ring, ring + 1))
panel.set_axis_off()
save(options.out / "barycenters.png", figure)
