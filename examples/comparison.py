"""The paper's race between methods, on two Gaussians over a background of 0.1.

The NumPy rows come from asv_bench/baselines, so this script needs the repository around it.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

from common import centres, normal, parser, print_table, save

import fastmfp as mfp

sys.path.append(str(Path(__file__).resolve().parents[1]))
from asv_bench import baselines

arguments = parser(__doc__)
arguments.add_argument("--dimensions", type=int, choices=(1, 2), default=1, help="of space (default: 1)")
arguments.add_argument("--sweep", action="store_true", help="compare iterations and time over several grids")
options = arguments.parse_args()

# The paper stops on the change between iterates, and fastmfp warns that this does not bound the error.
warnings.filterwarnings("ignore", r"not converged \(small change\)", mfp.ConvergenceWarning)

STEPS = 64 if options.full else 16
if options.dimensions == 1:
    MEANS, DEVIATION, CHANGE = ([1 / 3], [2 / 3]), 0.1, 1e-4
    SIDE, SWEEP = (256, (256, 512, 1024, 2048, 4096)) if options.full else (64, (64, 128))
else:
    MEANS, DEVIATION, CHANGE = ([1 / 3, 2 / 3], [2 / 3, 1 / 3]), 0.05**0.5, 1e-3
    SIDE, SWEEP = (256, (128, 256, 512)) if options.full else (32, (16, 32))


def gaussians(side):
    return mfp.Problem(*(normal(centres(*[side] * len(mean)), mean, DEVIATION) + 0.1 for mean in MEANS))


def numpy_baseline(method, step, problem):
    iterates = method(problem.initial, problem.final, time_steps=STEPS, step=step, workers=-1)
    return baselines.run(iterates, tol=CHANGE)


def paper_variant(levels, smoothing, problem):
    method = mfp.Fista(step=1 / 8, stop="change", smoothing=smoothing)
    return mfp.solve(problem, time_steps=STEPS, method=method, levels=levels, tol=CHANGE, accuracy=None)


ONE_GRID = {
    "FISTA, NumPy": partial(numpy_baseline, baselines.fista, 1 / 8),
    "ALG, NumPy": partial(numpy_baseline, baselines.augmented_lagrangian, 1),
    "G-prox, NumPy": partial(numpy_baseline, baselines.g_prox, 1),
    "FISTA": partial(paper_variant, 1, 0),
}
SEVERAL_GRIDS = {
    "Multilevel FISTA": partial(paper_variant, 4, 0),
    "Multigrid FISTA, K = 5": partial(paper_variant, 4, 5),
    "Multigrid FISTA, K = 10": partial(paper_variant, 4, 10),
}
DEFAULT = {"Default solve": partial(mfp.solve, time_steps=STEPS)}


def run(method, problem):
    """fastmfp runs twice, so that compiling and planning are not timed."""
    result = method(problem)
    if isinstance(result, mfp.Solution):
        result = method(problem)
    if getattr(result, "status", "converged") not in ("converged", "small change"):
        sys.exit(f"A method did not finish: {result}")
    return result


def iterations(result):
    """On all levels, with those on the finest in brackets."""
    total = len(result.history["level"]) if isinstance(result, mfp.Solution) else result.iterations
    return str(total) if total == result.iterations else f"{total} ({(result.history['level'] == 0).sum()})"


rows = []
if options.sweep:
    for side in SWEEP:
        for name, method in (ONE_GRID | DEFAULT).items():
            result = run(method, gaussians(side))
            rows.append([side, name, iterations(result), f"{result.seconds:.3g}"])
    print_table(["Side", "Method", "Iterations", "Time (s)"], rows)
else:
    problem = gaussians(SIDE)
    tight = mfp.solve(problem, time_steps=STEPS, tol=1e-6)
    for name, method in (ONE_GRID | SEVERAL_GRIDS | DEFAULT).items():
        result = run(method, problem)
        error = abs(result.density - tight.density).sum() / tight.density.sum()
        residues = baselines.residues(result.density, result.flux)
        rows.append([name, iterations(result), f"{result.seconds:.3g}", *residues, error])
    print_table(["Method", "Iterations", "Time (s)", "Stationarity", "Feasibility", "Mass", "Error"], rows)
    save(options.out / f"comparison_{options.dimensions}d.png", mfp.plot.frames(result))
