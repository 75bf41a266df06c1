"""The principal modes of scikit-learn's handwritten threes: of their transport maps, and of their pixels."""

import numpy as np
from common import parser, print_table, save
from matplotlib.figure import Figure
from scipy import ndimage
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

import fastmfp as mfp

options = parser(__doc__).parse_args()

digits = load_digits()
threes = np.pad(digits.images[digits.target == 3][: None if options.full else 24], [(0, 0), (1, 1), (1, 1)])
threes = np.maximum(ndimage.zoom(threes, (1, 4, 4), mode="nearest", grid_mode=True) - 3, 0)  # from 10² to 40²
shape = threes.shape[1:]
rows = (threes / threes.mean(axis=(1, 2), keepdims=True)).reshape(len(threes), -1)

models = {"Transport": make_pipeline(mfp.Embedding(shape=shape), PCA(3)), "Pixels": make_pipeline(PCA(3))}
steps, modes = np.linspace(-1.5, 1.5, 5), {}
for name, model in models.items():
    deviations = np.sqrt(model.fit(rows)[-1].explained_variance_)
    modes[name] = [model.inverse_transform(np.outer(steps, axis)) for axis in np.diag(deviations)]

shares = {name: model[-1].explained_variance_ratio_ for name, model in models.items()}
print_table(
    ["Share of the variance", "Mode 1", "Mode 2", "Mode 3"],
    [[name, *(f"{share:.0%}" for share in own)] for name, own in shares.items()],
)
figure = Figure(figsize=(11, 3.8), layout="constrained")
for half, name in zip(figure.subfigures(1, 2, wspace=0.05), models, strict=True):
    half.suptitle(f"{name}: from −1.5 to +1.5 deviations")
    for panels, mode, share in zip(half.subplots(3, len(steps)), modes[name], shares[name], strict=True):
        for panel, row in zip(panels, mode, strict=True):
            panel.imshow(row.reshape(shape), cmap="magma", vmin=0, vmax=rows.max(axis=1).mean())
            panel.set(xticks=[], yticks=[])
        panels[0].set_ylabel(f"{share:.0%}")
save(options.out / "modes.png", figure)
