"""The RiMEA tests for evacuation models that apply to a density, as the table of docs/evacuation.md.

Usage: python -m asv_bench.rimea [NUMBER...]

The set-ups follow JuPedSim's notes on version 3.0 of the guideline. A dagger marks a set-up or a tolerance of our own.
The exit code is 1 if a test is not met.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import fastmfp as mfp

FREE, UP, DOWN = 1.34, 0.61, 0.69  # m/s
JAM, QUEUE = 5.4, 2.5  # people per m². The flow is greatest at 1.75, so a queue is well above that.

Box = tuple[float, float, float, float]  # from y, to y, from x, to x, in metres


class Row(NamedTuple):
    """`met` is None where the test only asks for a record."""

    setup: str
    asked: str
    measured: str
    met: bool | None


class Floor:
    """Boxes to walk on and exits. All else is wall."""

    def __init__(self, rooms: Sequence[Box], exits: Sequence[Box], spacing: float = 0.5) -> None:
        self.spacing = spacing
        sides = np.max([*rooms, *exits], axis=0)[[1, 3]]
        self.y, self.x = (np.indices(np.rint(sides / spacing).astype(int)) + 0.5) * spacing
        self.exits, self.walls = self.cells(*exits), ~self.cells(*rooms, *exits)

    def cells(self, *boxes: Box) -> np.ndarray:
        return np.any([(a < self.y) & (self.y < b) & (c < self.x) & (self.x < d) for a, b, c, d in boxes], axis=0)

    def crowd(self, people: float, *boxes: Box, horizon: float, **terms: Any) -> mfp.Problem:
        """So many people, spread evenly over the boxes."""
        place = self.cells(*boxes)
        terms = {"obstacles": self.walls, "exits": self.exits, "max_speed": FREE} | terms
        density = place * people / (place.sum() * self.spacing**2)
        return mfp.Problem(density, spacing=self.spacing, horizon=horizon, potential=1.0, terrain=0, **terms)

    def peak(self, solution: mfp.Solution, box: Box) -> float:
        """The highest mean density in a box."""
        return solution.density[:, self.cells(box)].mean(axis=1).max()


def walk(*crowds: mfp.Problem) -> Sequence[mfp.Solution]:
    found = mfp.equilibrium(crowds, mfp.couplings.walking(JAM), tol=0.03, progress=False)
    if not found.converged:
        raise RuntimeError(f"no equilibrium was found: {found}")
    return found.solutions


def listed(values: Any, digits: int) -> str:
    return ", ".join(f"{value:z.{digits}f}" for value in values)


def corridor() -> Row:
    floor = Floor([(0, 2, 0, 41)], [(0, 2, 41, 41.25)], 0.25)
    (walker,) = walk(floor.crowd(1, (0, 2, 0, 2), horizon=45))
    early, half, late = walker.time_until([0.05, 0.5, 0.95])
    measured = f"{half:.1f} s; 90% of the mass within {early:.1f} to {late:.1f} s"
    return Row(f"One person walks 40 m at {FREE} m/s", "26 to 34 s", measured, early >= 26 and late <= 34)


def stair(speed: float, way: str) -> Row:
    floor = Floor([(0, 2, 0, 16)], [(0, 2, 16, 16.25)], 0.25)
    steps = floor.cells((0, 2, 5, 15))
    (walker,) = walk(floor.crowd(1, (0, 2, 0, 4), horizon=32, max_speed=np.where(steps, speed, FREE)))
    seconds = np.trapezoid(walker.density[:, steps].sum(axis=1) * floor.spacing**2, walker.times)
    met = abs(seconds * speed / 10 - 1) < 0.05
    return Row(f"10 m {way} a stair at {speed} m/s†", f"{10 / speed:.1f} s, within 5%†", f"{seconds:.1f} s", met)


def fundamental_diagram() -> Row:
    densities, x = np.array([0.5, 1, 2, 3, 4, 5]), np.arange(1001) + 0.5
    terms = {"spacing": 1, "horizon": 70, "exits": x > 1000, "potential": 1.0, "terrain": 0, "max_speed": FREE}
    speeds = []
    for density in densities:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Most are still inside after 70 s.
            (crowd,) = walk(mfp.Problem(density * (x < 1000), **terms))
        before, after = np.interp([10, 70], crowd.times, crowd.passed(x == 500.5, axis=0))
        speeds.append((after - before) / 60 / density)
    weidmann = FREE * (1 - np.exp(-1.913 * (1 / densities - 1 / JAM)))
    setup = "A corridor of 1000 m, in 1D, at 0.5, 1, 2, 3, 4 and 5 people per m²"
    met = np.allclose(speeds, weidmann, rtol=0.02)
    return Row(setup, "Weidmann's speeds, within 2%†", f"{listed(speeds, 2)} m/s", met)


def reaction_times() -> Row:
    floor, delays = Floor([(0, 5, 0, 8)], [(2, 3, 8, 8.5)]), np.arange(10, 101, 10)
    seats = [(y, y + 1, x, x + 1) for y in (1, 3) for x in range(5)]
    people = [
        floor.crowd(1, seat, horizon=120, max_speed=lambda t, y, x, delay=delay: FREE * (t > delay))
        for seat, delay in zip(seats, delays, strict=True)
    ]
    times = np.arange(0, 120, 0.05)

    def start(person: mfp.Solution) -> float:
        moved = abs(person.density_at(times) - person.density[0]).sum(axis=(1, 2)) * floor.spacing**2
        return times[np.argmax(moved > 0.02)]

    off = abs([*map(start, walk(*people))] - delays).max()
    setup = "Ten people in 8 m × 5 m wait for 10, 20, … 100 s"
    return Row(setup, "Each starts on time, within 0.5 s†", f"{off:.2f} s off at most", off <= 0.5)


def corner() -> Row:
    floor = Floor([(10.5, 12.5, 0, 12), (0.5, 12.5, 10, 12)], [(0, 0.5, 10, 12)], 0.25)
    (crowd,) = walk(floor.crowd(20, (10.5, 12.5, 0, 6), horizon=40))
    out, lost = crowd.exited[-1].sum(), crowd.density[:, floor.walls].sum(axis=1).max() * floor.spacing**2
    measured = f"{out:.1f} come round, {lost:g} enter a wall"
    return Row("20 people turn a corner, 2 m wide†", "Nobody crosses a wall", measured, out > 19.95 and lost == 0)


def several_speeds() -> Row:
    floor, given = Floor([(0, 8, 0, 42)], [(0, 8, 42, 42.5)]), [0.7, 1.1, 1.4, 1.6]
    groups = walk(*(floor.crowd(2, (0, 8, 0, 4), horizon=80, max_speed=speed) for speed in given))
    speeds = [40 / group.time_until(0.5) for group in groups]
    setup = f"Four groups walk 40 m at {listed(given, 1)} m/s†"
    return Row(setup, "Each keeps its speed, within 2%†", f"{listed(speeds, 2)} m/s", np.allclose(speeds, given, 0.02))


def large_room() -> Row:
    room, doors = (0.5, 20.5, 0, 30), [(y, y + 0.5, x, x + 1) for y in (0, 20.5) for x in (7, 22)]
    four, two = (
        walk(Floor([room], doors[:count]).crowd(1000, room, horizon=1000 / count, diffusion=0.1))[0].time_until(0.99)
        for count in (4, 2)
    )
    setup = "1000 people leave 30 m × 20 m by four doors of 1 m, then by two, with `diffusion=0.1`"
    measured = f"{four:.0f} s and {two:.0f} s: {two / four:.2f} times"
    return Row(setup, "1.6 to 2.4 times as long", measured, 1.6 <= two / four <= 2.4)


def assigned_exits() -> Row:
    """The rooms at the left end are sent to the right, and the others to the left, so that many pass a nearer exit."""
    columns, exits = 0.5 + 3 * np.arange(6), [(5, 7, 0, 0.5), (5, 7, 18, 18.5)]
    rooms = [(y, y + 4.5, x, x + 2.5) for x in columns for y in (0, 7.5)]
    floor = Floor([*rooms, (5, 7, 0.5, 18), *((4.5, 7.5, x + 1, x + 2) for x in columns)], exits)
    groups = walk(
        floor.crowd(15, *rooms[4:], horizon=60, exits=floor.cells(exits[0])),
        floor.crowd(8, *rooms[:4], horizon=60, exits=floor.cells(exits[1])),
    )
    out = [group.exited[-1].sum() for group in groups]
    setup = "In 12 rooms, 15 and 8 people are sent to opposite ends of a corridor†"
    return Row(setup, "All use their own exit", f"{out[0]:.1f} and {out[1]:.1f} do", np.allclose(out, [15, 8], 0.005))


def choice_of_exit() -> Row:
    floor = Floor([(0.5, 20.5, 0, 30)], [(0, 0.5, 20, 21), (0, 0.5, 26, 27)])
    (crowd,) = walk(floor.crowd(1000, (0.5, 20.5, 0, 15), horizon=500))
    near, far = crowd.exited[-1]
    setup = "1000 people, and two doors of which one is 6 m further†"
    asked = "The near one is preferred, by a tenth†, and some take the far one"
    return Row(setup, asked, f"{near:.0f} and {far:.0f}", near > 1.1 * far > 10)


def two_bottlenecks() -> Row:
    floor = Floor([(0, 10, 0, 10), (4.5, 5.5, 10, 15), (0, 10, 15, 25)], [(4.5, 5.5, 25, 25.5)])
    (crowd,) = walk(floor.crowd(150, (0, 10, 0, 5), horizon=180))
    first, second = (floor.peak(crowd, (4, 6, x - 2, x)) for x in (10, 25))
    setup = "150 people pass a corridor, a room and a door, both 1 m wide†"
    measured = f"{first:.1f} and {second:.1f} per m² before them"
    return Row(setup, f"A queue, above {QUEUE} per m²†, at the first only", measured, first > QUEUE > second)


def queue_at_a_stair() -> Row:
    floor = Floor([(0, 10, 0, 10), (4, 6, 10, 27)], [(4, 6, 27, 27.5)])
    speed = np.where(floor.cells((4, 6, 22, 25)), UP, FREE)
    (crowd,) = walk(floor.crowd(150, (0, 10, 0, 10), horizon=180, max_speed=speed))
    density = floor.peak(crowd, (4, 6, 20, 22))
    setup = "150 people pass 12 m of corridor and go up a stair, 2 m wide†"
    return Row(setup, "Such a queue at the stair", f"{density:.1f} per m² before it", density > QUEUE)


def choice_of_route() -> Row:
    """The stairs lie in the plane, since the two routes do not cross."""
    ways = [(0, 2, 0, 26), (0, 14, 4, 6), (12, 14, 4, 24), (0, 14, 22, 24)]
    floor = Floor([(0, 10, 0, 6), *ways], [(0, 2, 26, 26.5)])
    speed = np.select([floor.cells((0, 2, 8, 12)), floor.cells((0, 2, 16, 20))], [DOWN, UP], FREE)
    shares = []
    for people in (5, 100):
        (crowd,) = walk(floor.crowd(people, (0, 6, 0, 4), horizon=50 + people / 2, max_speed=speed))
        shares.append(crowd.passed(floor.cells((12, 14, 14, 14.5)), axis=1)[-1] / people)
    measured = f"{shares[0]:z.0%} of 5 people take the long way, and {shares[1]:z.0%} of 100"
    return Row("A short way over two stairs, and a long level one†", "A record of the choice", measured, None)


def crowd_at_a_corner() -> Row:
    floors = (
        Floor([(0, 20, 0, 40)], [(0, 20, 40, 40.5)]),
        Floor([(0, 20, 0, 40), (0, 40, 20, 40)], [(40, 40.5, 20, 40)]),
        Floor([(0, 20, 0, 80)], [(0, 20, 80, 80.5)]),
    )
    short, bent, long = (walk(floor.crowd(500, (0, 20, 0, 10), horizon=120))[0].time_until(0.99) for floor in floors)
    setup = "500 people turn a corner, 20 m wide, whose walls are 40 m and 80 m long†"
    measured = f"{bent:.0f} s, against {short:.0f} s and {long:.0f} s"
    return Row(setup, "A time between those of straight ways of these lengths", measured, short < bent < long)


CASES: dict[int, Callable[[], Row]] = {
    1: corridor,
    2: lambda: stair(UP, "up"),
    3: lambda: stair(DOWN, "down"),
    4: fundamental_diagram,
    5: reaction_times,
    6: corner,
    7: several_speeds,
    9: large_room,
    10: assigned_exits,
    11: choice_of_exit,
    12: two_bottlenecks,
    13: queue_at_a_stair,
    14: choice_of_route,
    15: crowd_at_a_corner,
}


def main(names: Sequence[str]) -> int:
    if unknown := set(names) - set(map(str, CASES)):
        sys.exit(f"There is no test {min(unknown)}. Choose from {listed(CASES, 0)}.")
    print("| Test | Set-up | Asked | Measured | Met |\n|---|---|---|---|---|")
    failed = False
    for number in map(int, names or CASES):
        *cells, met = CASES[number]()
        verdict = "–" if met is None else "Yes" if met else "**No**"
        print(f"| {number} | {' | '.join(cells)} | {verdict} |", flush=True)
        failed |= met is not None and not met
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
