import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from fastmfp.tasks.batch import each_distance
from fastmfp.tasks.batch.job import Job

LINE = "distances a.npy b.npy c.npy --out m.csv --time-steps 8"
EXACT = np.array([[0, 0.3, 0.4], [0.3, 0, 0.1], [0.4, 0.1, 0]])


def matrix(name="m.csv"):
    return np.genfromtxt(name, delimiter=",")[1:, 1:]


@pytest.fixture
def solved(monkeypatch):
    """The pairs that get solved. Ctrl-C comes after the second."""
    pairs = []

    def watched(*arguments, **keywords):
        for pair, outcome in each_distance(*arguments, **keywords):
            pairs.append(pair)
            yield pair, outcome
            if len(pairs) == 2:
                raise KeyboardInterrupt

    monkeypatch.setattr("fastmfp.cli.distances.each_distance", watched)
    return pairs


def test_matrix(command):
    outcome = command(LINE)
    assert outcome.code == 0 and "3 of 3 pairs" in outcome.err
    assert matrix() == pytest.approx(EXACT, rel=0.03)
    assert Path("m.csv").read_text().splitlines()[0] == "file,a.npy,b.npy,c.npy"
    assert not Path("m.csv.progress").exists()


def test_an_interrupted_run_is_continued_in_any_order(command, solved):
    assert command(LINE).code == 130
    assert np.isnan(matrix()).sum() == 2
    assert command("distances c.npy b.npy a.npy --out m.csv --time-steps 8 --max-iter 9999").code == 0
    assert len(solved) == 3
    assert matrix() == pytest.approx(EXACT[::-1, ::-1], rel=0.03)


def test_an_interrupted_run_spares_an_earlier_matrix(command, solved):
    Path("m.csv").write_text("earlier")
    assert command(LINE).code == 130
    assert Path("m.csv").read_text() == "earlier" and np.isnan(matrix("m.interrupted.csv")).sum() == 2


@pytest.mark.parametrize("option", ["--tol 0.01", "--size 20", "--spacing 2", "--time-steps 6", "--invert"])
def test_other_options_reuse_nothing(command, solved, option):
    command(LINE)
    command(f"{LINE} {option}")
    assert len(solved) == 2 + 3


def test_a_changed_file_is_solved_again(command, solved):
    command(LINE)
    np.save("a.npy", np.roll(np.load("a.npy"), 4))
    assert command(LINE).code == 0
    assert matrix()[0] == pytest.approx([0, 0.2, 0.3], rel=0.03)


def test_a_line_cut_short_is_not_trusted(command, solved):
    command(LINE)
    record = Path("m.csv.progress")
    record.write_bytes(record.read_bytes()[:-1])
    assert command(LINE).code == 0
    assert len(solved) == 2 + 2


def test_an_unconverged_pair_loses_no_other(command):
    shutil.copy("a.npy", "b.npy")
    outcome = command(f"{LINE} --max-iter 2")
    assert outcome.code == 3 and "a.npy and c.npy: not converged" in outcome.err
    assert matrix()[0, 1] == 0 and np.isnan(matrix()[:2, 2]).all()
    assert "Continuing: 1 of 3" in command(LINE).err


def test_a_failed_pair_loses_no_other(command, monkeypatch):
    run, calls = Job.run, []

    def fail_first(job):
        calls.append(job)
        if len(calls) == 1:
            raise MemoryError
        return run(job)

    monkeypatch.setattr(Job, "run", fail_first)
    outcome = command(LINE)
    assert outcome.code == 1 and "a.npy and b.npy: out of memory" in outcome.err
    assert np.isnan(matrix()[0, 1]) and matrix()[2] == pytest.approx(EXACT[2], rel=0.03)


def test_a_record_that_cannot_be_written_stops_nothing(command, monkeypatch):
    def blocked(*arguments, **keywords):
        Path("m.csv.progress").mkdir()
        return each_distance(*arguments, **keywords)

    monkeypatch.setattr("fastmfp.cli.distances.each_distance", blocked)
    outcome = command(LINE)
    assert outcome.code == 0 and outcome.err.count("pairs may be lost") == 1
    assert matrix() == pytest.approx(EXACT, rel=0.03)


def test_names_stay_text(command):
    names = ["001", "1e5", "=1+1.npy", "+1", "@x", "-2", "Mar1", "TRUE", 'a,"b".npy', "né.npy", "x;=2.npy", "x\n=2.npy"]
    for name in names:
        shutil.copy("a.npy", name)
    assert command("distances --out m.csv --time-steps 2 --", *names).code == 0
    with open("m.csv", encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    expected = [f"./{name}" for name in names[:8]] + names[8:10] + [r"x\x3b=2.npy", r"./x\x0a=2.npy"]
    assert rows[0][1:] == [row[0] for row in rows[1:]] == expected


def test_mistakes(refused):
    np.save("short.npy", np.ones(20))
    Path("x.csv.progress").write_text("my notes")
    assert "two or more" in refused("distances a.npy --out m.csv")
    assert "is an input" in refused("distances a.npy b.npy --out b.npy")
    assert "create the folder" in refused("distances a.npy b.npy --out absent/m.csv")
    assert "short.npy has 20. Pass --size 40" in refused("distances a.npy b.npy short.npy --out m.csv")
    assert "--tol must be" in refused(f"{LINE} --tol -1")
    assert "in the way" in refused("distances a.npy b.npy --out x.csv")


def test_a_rough_distance_is_kept_with_a_warning(command):
    for name, cell in (("one.npy", 2), ("other.npy", 9)):
        np.save(name, np.eye(12)[cell])
    outcome = command("distances one.npy other.npy --out m.csv --time-steps 4")
    assert outcome.code == 0 and "one.npy and other.npy: the distance may be off by" in outcome.err
    assert matrix()[0, 1] > 0.5
    outcome = command("transport one.npy other.npy --time-steps 4 --no-frames")
    assert outcome.code == 0 and "the distance may be off by" in outcome.err and "more --time-steps" in outcome.err
