"""A soft end: the larger the weight of a Target, the closer the crowd comes to it."""

from common import centres, distance, mound, parser, print_table, save

import fastmfp as mfp

options = parser(__doc__).parse_args()

grid = centres(*[256 if options.full else 48] * 2)
start, ring = mound(grid, (0.3, 0.3), 0.2), mound([distance(grid, (0.58, 0.58))], [0.27], 0.1)

solutions, misses = {}, {}
for weight in (0.005, 0.5):
    problem = mfp.Problem(start, terminal=mfp.Target(ring, weight), normalize=True)  # This scales the ring too.
    solutions[weight] = mfp.solve(problem)
    misses[weight] = abs(solutions[weight].density[-1] - problem.terminal.density).mean()

print_table(["Weight", "Status", "L1 distance to the ring"], ([str(w), solutions[w].status, misses[w]] for w in misses))
save(
    options.out / "target.png",
    *(mfp.plot.frames(solution, vmax=12, title=f"weight = {weight}") for weight, solution in solutions.items()),
)
