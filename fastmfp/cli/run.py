"""`fastmfp run`."""

import argparse
from pathlib import Path

from ..mpi import together
from .console import Console, Exit
from .inputs import distance_terms
from .scenario import read_scenario
from .solving import Job


def run(options: argparse.Namespace, console: Console) -> Exit:
    """Solve a scenario."""
    with together(console.comm):
        scenario = read_scenario(options.scenario, distance_terms(options))
    frames = Path(f"{options.scenario.stem[:80]}-frames.png")
    job = Job(options, console, scenario.inputs, scenario.solver, scenario.outputs, frames, scenario.gates)
    for note in scenario.notes:
        console.tell(note)
    return job.play(scenario.populations, scenario.game) if scenario.game else job.carry_out(scenario.problem)
