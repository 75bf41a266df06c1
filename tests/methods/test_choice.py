"""Only `methods/` knows the methods, and it says when a call has cost the user the faster one."""

import ast
import re

import pytest

import fastmfp as mfp
from fastmfp.machine import memory
from fastmfp.methods.choice import METHODS

from ..scripts import ROOT
from ..shapes import converged, gaussian, smooth_ends

ENDS = smooth_ends((6, 5))


def test_nothing_else_names_a_method_or_a_kind_of_path():
    """Docstrings speak to users, and the package exports `Fista`."""
    words, found = re.compile(rf"(?i:{'|'.join(METHODS)})$|(Stepped|Grid|Straight|Potential|Quantile)Path$"), []
    for file in (ROOT / "fastmfp").rglob("*.py"):
        name = file.relative_to(ROOT / "fastmfp")
        if name.parts[0] not in ("methods", "kernels", "__init__.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                texts = (getattr(node, field, None) for field in ("value", "id", "attr", "name"))
                found += [(str(name), text) for text in texts if isinstance(text, str) and words.match(text)]
    assert not found


@pytest.mark.parametrize(
    ("terms", "options", "note"),
    [
        ({}, {"time_steps": 4}, "time_steps=4 puts plain transport on a space-time grid.*method='static'"),
        ({}, {"accuracy": None}, "accuracy=None puts plain transport on a space-time grid.*leave it out"),
        ({}, {}, None),
        ({}, {"time_steps": 4, "method": "static"}, None),
        ({}, {"time_steps": 4, "method": "primal-dual"}, None),
        ({"diffusion": 0.01}, {"time_steps": 4}, None),
    ],
)
def test_a_note_is_printed_and_saved(terms, options, note, tmp_path):
    solution = converged(mfp.Problem(*ENDS, **terms), **options)
    assert len(solution.notes) == bool(note) == bool(re.search(f"note +{note or ''}", repr(solution)))
    solution.save(tmp_path / "result.nc", compact=True)
    assert mfp.load(tmp_path / "result.nc").notes == solution.notes


def test_cells_that_the_memory_leaves_unsplit_are_noted(monkeypatch):
    problem = mfp.Problem(*(gaussian((96, 96), at, 0.01) for at in (0.3, 0.6)))
    whole = converged(problem)
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    monkeypatch.setattr(memory, "available", lambda: 10**6)
    rough = converged(problem)
    assert rough.error["density"] > whole.error["density"]
    assert not whole.notes and re.match("finer cells would lower the error, and need .* GB", *rough.notes)
