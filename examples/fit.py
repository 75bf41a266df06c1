"""W2 as a loss: fit two heaps to data with scipy.optimize, from a guess that does not touch it."""

import numpy as np
from common import centres, parser, print_table, save
from matplotlib.figure import Figure
from scipy import optimize

import fastmfp as mfp

options = parser(__doc__).parse_args()

side = 128 if options.full else 48
grid = np.array(centres(side, side))


def model(parameters):
    """Two normal densities, each with a row of (y, x, deviation), and the derivatives by those six numbers."""
    density, derivatives = 0, []
    for *centre, deviation in parameters.reshape(2, 3):
        offsets = (grid - np.reshape(centre, (2, 1, 1))) / deviation
        square = (offsets**2).sum(axis=0)
        heap = np.exp(-square / 2) / deviation**2
        density = density + heap
        derivatives += [*(heap * offsets / deviation), heap * (square - 2) / deviation]
    return density, np.array(derivatives)


def loss(parameters):
    """W2² to the data, and its gradient."""
    density, derivatives = model(parameters)
    value, (by_density, _) = mfp.loss(density, data, normalize=True, gradient=True)
    return value, (derivatives * by_density).sum(axis=(1, 2))


truth, guess = np.array([0.7, 0.3, 0.05, 0.6, 0.75, 0.08]), np.array([0.15, 0.4, 0.03, 0.15, 0.6, 0.03])
data = model(truth)[0]
bounds = [(0, 1), (0, 1), (0.02, 0.3)] * 2
fit = optimize.minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})

print(f"W2 is {np.sqrt(fit.fun):.1e} after {fit.nfev} solves")
print_table(["", *["y", "x", "deviation"] * 2], [["Truth", *truth], ["Fit", *fit.x]])
figure = Figure(figsize=(9, 3.3), layout="constrained")
pictures = {"First guess": model(guess)[0], "Data": data, "Fit": model(fit.x)[0]}
for panel, (title, density) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    panel.imshow(density, cmap="magma", vmin=0, vmax=data.max())
    panel.set(title=title, xticks=[], yticks=[])
save(options.out / "fit.png", figure)
