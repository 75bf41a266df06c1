"""Train a small PyTorch network to draw scikit-learn's digits with a few dots, with W2² as its only teacher."""

import torch
from common import parser, save
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import fastmfp as mfp

options = parser(__doc__).parse_args()

DOTS, WIDTH = 12, 0.07
side, steps, batch = (32, 1000, 32) if options.full else (16, 80, 16)
torch.manual_seed(0)
torch.set_num_threads(1)  # PyTorch's idle threads would spin while the loss is solved.

digits = torch.tensor(load_digits().images / 16, dtype=torch.float32)
unseen, seen = digits[:32], digits[32:]
centres = (torch.arange(side) + 0.5) / side
network = torch.nn.Sequential(
    torch.nn.Flatten(),
    torch.nn.Linear(64, 128),
    torch.nn.ReLU(),
    torch.nn.Linear(128, 2 * DOTS),
    torch.nn.Unflatten(1, (2, DOTS, 1)),
    torch.nn.Sigmoid(),
)


def drawn(images):
    """A heap at each place that the network names."""
    down, across = torch.exp(-(((centres - network(images)) / WIDTH) ** 2) / 2).unbind(1)
    return down.mT @ across


def loss(images):
    enlarged = images.repeat_interleave(side // 8, 1).repeat_interleave(side // 8, 2)
    return mfp.loss(drawn(images), enlarged, normalize=True).mean()


before, history = loss(unseen).item(), []
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
for _ in range(steps):
    optimiser.zero_grad()
    value = loss(seen[torch.randint(len(seen), (batch,))])
    value.backward()
    optimiser.step()
    schedule.step()
    history.append(value.item())
after = loss(unseen).item()

print(f"W2² on unseen digits fell from {before:.1e} to {after:.1e} in {steps} steps")
figure = Figure(figsize=(11, 2.3), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=(1, 3.4))
left.subplots().semilogy(history)[0].axes.set(xlabel="step", ylabel="W2²")
right.suptitle("Unseen digits, and the network's drawings")
for panels, pictures in zip(right.subplots(2, 10), (unseen, drawn(unseen).detach()), strict=True):
    for panel, picture in zip(panels, pictures, strict=False):
        panel.imshow(picture.numpy(), cmap="magma", vmin=0)
        panel.set(xticks=[], yticks=[])
save(options.out / "train.png", figure)
