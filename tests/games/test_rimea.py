"""The quickest of the RiMEA tests, which asv_bench/rimea.py states."""

import pytest

from asv_bench import rimea

from ..scripts import ROOT


@pytest.mark.parametrize("number", [1, 2, 4, 6, 10, 12, 13])
def test_the_criterion_is_met_and_the_manual_states_it(number):
    row = rimea.CASES[number]()
    assert row.met, row.measured
    assert f"| {number} | {row.setup} | {row.asked} |" in (ROOT / "docs" / "evacuation.md").read_text("utf-8")


def test_a_criterion_that_is_missed_is_reported(monkeypatch, capsys):
    monkeypatch.setattr(rimea, "FREE", 1.0)  # 40 m then take 40 s.
    assert rimea.main(["1"]) == 1
    assert capsys.readouterr().out.endswith("| **No** |\n")
