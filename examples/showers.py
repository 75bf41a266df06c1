"""Radar frames of showers in a wind. A frame is left out, and each model tries to give it back."""

import warnings

import numpy as np
from common import parser, print_table, save
from matplotlib.figure import Figure
from scipy import ndimage

import fastmfp as mfp

options = parser(__doc__).parse_args()

side, rng = 256 if options.full else 96, np.random.default_rng(1)
noise = (
    ndimage.gaussian_filter(rng.normal(size=(3, side, side)), widths, mode="wrap") for widths in ([3, 7, 7], [1, 2, 2])
)
clouds = sum(share * each / each.std() for share, each in zip((1, 0.3), noise, strict=True))
frames = np.array([np.maximum(np.roll(now, (4 * k, -3 * k), (0, 1)) - 0.5, 0) ** 2 for k, now in enumerate(clouds)])

with warnings.catch_warnings(action="ignore", category=UserWarning):  # It would say that the wind is not followed.
    still = mfp.series(frames[::2], [0, 2], spacing=1, reach=3)
windy = mfp.series(frames[::2], [0, 2], spacing=1, reach=3, drift="estimate")
print(windy, f"The wind is {windy.drift[0].round(2)} cells a frame.", sep="\n")

guesses = {"Cross-fade": frames[::2].mean(axis=0), "Reach": still.density_at(1), "Reach and drift": windy.density_at(1)}
errors = {name: abs(guess - frames[1]).sum() / frames[1].sum() for name, guess in guesses.items()}
print_table(["Model", "L1 error"], ((name, f"{error:.2f}") for name, error in errors.items()))

figure = Figure((11, 3.1), layout="constrained")
for axes, (name, frame) in zip(figure.subplots(1, 4), ({"Left out": frames[1]} | guesses).items(), strict=True):
    axes.imshow(np.sqrt(frame), "magma", vmax=np.sqrt(frames[1].max()))
    axes.set(title=name + (f": {errors[name]:.2f}" if name in errors else ""), xticks=[], yticks=[])
save(options.out / "showers.png", figure)
