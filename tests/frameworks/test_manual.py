"""The parts of the manual and the examples that need PyTorch, JAX or GeomLoss."""

import numpy as np
import pytest

from ..test_docs import names_after
from ..test_examples import example as example

pytestmark = pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")


def test_learning():
    names = names_after("docs/learning.md", "torch", "jax")
    assert names["centre"].tolist() == pytest.approx([0.5, 0.8], abs=3e-3)
    assert np.asarray(names["slopes"]) == pytest.approx(np.array([[-0.6, -1.2], [0.4, -0.6]]), rel=0.03)


def test_the_conventions_of_geomloss():
    names = names_after("docs/distances.md", "torch")
    for ours, theirs in map(names.get, ("w2", "w1", "unequal")):
        assert ours == pytest.approx(theirs, rel=0.02)


def test_train(example):
    run = example("train")
    mean = run.drawn(run.seen).mean(0).detach()
    enlarged = np.kron(run.unseen.numpy(), np.ones((2, 2)))
    assert run.after < run.mfp.loss(mean, enlarged, normalize=True).mean() / 2  # better than one drawing for all
