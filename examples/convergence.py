"""The paper's convergence table: transport from x + 1/2 to 1 on [0, 1], against the exact flow."""

import numpy as np
from common import centres, parser, print_table, save

import fastmfp as mfp

options = parser(__doc__).parse_args()


def exact(t, x):
    """The density and flux. The mass that starts at s moves at the steady speed s (s - 1) / 2."""
    start = 2 * x / (1 - t / 2 + np.sqrt((1 - t / 2) ** 2 + 2 * t * x))
    density = (start + 0.5) / (1 + t * (start - 0.5))
    return density, density * start * (start - 1) / 2


solutions, errors, rows = [], [], []
for steps in (16, 32, 64, 128) if options.full else (16, 32):
    (x,) = centres(4 * steps)
    solution = mfp.solve(mfp.Problem(x + 0.5, np.ones_like(x)), time_steps=steps, tol=1e-11)
    solutions.append(solution)

    t, faces = solution.times[:, None], np.linspace(0, 1, len(x) + 1)
    density_error = solution.density - exact(t, x)[0]
    flux_error = solution.flux[0] - exact((t[1:] + t[:-1]) / 2, faces)[1]
    error = np.concatenate([density_error.ravel(), flux_error.ravel()])
    l2 = np.linalg.norm(error) / np.sqrt(steps * len(x))
    errors.append(np.array([l2, abs(error).max(), abs(2 * solution.objective - 1 / 120)]))

    orders = [f"{order:.2f}" for order in np.log2(errors[-2] / errors[-1])] if rows else [""] * 3
    rows.append([f"{steps} × {len(x)}", *(cell for pair in zip(errors[-1], orders, strict=True) for cell in pair)])

print_table(["Grid", "L2 error", "Order", "Maximum error", "Order", "W2² error", "Order"], rows)
save(options.out / "convergence.png", mfp.plot.space_time(solutions[-1]))
