"""The paper's five models between two images: transport, three kinds of congestion, and a game."""

import numpy as np
from common import centres, distance, parser, print_table, save

import fastmfp as mfp

arguments = parser(__doc__)
arguments.add_argument("--images", nargs=2, metavar="FILE", help="your own two pictures, of the same proportions")
arguments.add_argument("--invert", action="store_true", help="the pictures are dark on light")
arguments.add_argument("--background", type=float, default=0.1, help="added to both (default: 0.1, as in the paper)")
options = arguments.parse_args()

side = 256 if options.full else 36
if options.images:
    try:
        first, last = (mfp.read_density(path, size=side, invert=options.invert) for path in options.images)
    except (OSError, ValueError) as error:
        arguments.error(str(error))
    if first.shape != last.shape:
        arguments.error(f"--images become {first.shape} and {last.shape} cells; crop them to the same proportions")
    first, last = np.asarray(first / first.max()), np.asarray(last / last.max())
else:
    y, x = grid = centres(side, side)
    ring = 0.07 - abs(distance(grid, (0.42, 0.42)) - 0.24)
    flower = 0.25 - 0.11 * np.sin(5 * np.arctan2(y - 0.58, x - 0.58)) - distance(grid, (0.58, 0.58))
    first, last = (np.clip(0.5 + depth * side / 2, 0, 1) for depth in (ring, flower))

outside = 0.1 * ((first == 0) & (last == 0))  # The potential: it costs to leave the two shapes.
initial, final = first + options.background, last + options.background
final *= initial.sum() / final.sum()

problems = {
    "Transport": mfp.Problem(initial, final),
    "Entropy": mfp.Problem(initial, final, congestion=mfp.Entropy(0.01), potential=outside),
    "Quadratic": mfp.Problem(initial, final, congestion=mfp.Quadratic(0.01), potential=outside),
    "Inverse": mfp.Problem(initial, final, congestion=mfp.Inverse(0.01), potential=outside),
    "Game": mfp.Problem(initial, congestion=mfp.Entropy(0.01), potential=outside, terminal=-last),
}
steps = 20 if options.full else None  # The paper fixes them.
solutions = {name: mfp.solve(problem, time_steps=steps) for name, problem in problems.items()}

print_table(
    ["Model", "Status", "Iterations", "Cost", "Of which motion"],
    ([name, s.status, s.iterations, s.objective, s.costs["kinetic"]] for name, s in solutions.items()),
)
save(
    options.out / "five_models.png",
    *(mfp.plot.frames(solution, 5, vmax=1.5 * initial.max(), title=name) for name, solution in solutions.items()),
    dpi=56,
)
