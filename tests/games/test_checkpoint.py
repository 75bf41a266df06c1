"""A search that is kept on disk, interrupted, or handed from one method to the other."""

import numpy as np
import pytest

import fastmfp as mfp

from ..shapes import centres, gaussian

(X,) = centres(64)
PRICE = (X - 0.7) ** 2


def game(weight=0.2, price=PRICE, diffusion=0.01, name="a", **options):
    problem = mfp.Problem(gaussian((64,), 0.3, 0.08), terminal=price, diffusion=diffusion)
    return mfp.equilibrium({name: problem}, mfp.couplings.aversion(weight), **options)


@pytest.mark.parametrize("options", [{"method": "hjb"}, {"time_steps": 8}], ids=str)
def test_a_killed_search_resumes_from_its_file(tmp_path, options):
    def kill(report):
        if report.round == 4:
            raise SystemExit

    options = options | {"accuracy": 0.002}
    whole, path = game(**options), tmp_path / "k.nc"
    with pytest.raises(SystemExit):
        game(checkpoint=path, checkpoint_every=0, callback=kill, **options)
    assert (mfp.load(path).status, mfp.load(path).rounds) == ("running", 3)
    with pytest.warns(mfp.ConvergenceWarning):
        cold, warm = (game(max_rounds=1, **options | more) for more in ({}, {"checkpoint": path}))
    assert warm.exploitability < cold.exploitability / 20
    resumed = game(checkpoint=path, **options)
    assert resumed.converged and mfp.load(path).converged
    assert resumed.solutions[0].objective == pytest.approx(whole.solutions[0].objective, rel=2e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"weight": 0.21}, "differs in a coupling"),
        ({"price": PRICE[::-1]}, "one of .*terminal"),
        ({"diffusion": 0.02}, "a differs in diffusion"),
        ({"name": "b"}, "other populations"),
    ],
)
def test_another_game_is_refused_and_left_alone(tmp_path, change, said):
    game(checkpoint=(path := tmp_path / "k.nc"))
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"checkpoint .*k.nc.* holds another game .*{said}.*left as it is"):
        game(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_other_files_are_refused(tmp_path):
    found = game()
    found.save(tmp_path / "saved.nc")
    found.solutions[0].save(tmp_path / "one.nc")
    (tmp_path / "text.nc").write_text("notes")
    for name, said in (("saved", "not written as a checkpoint"), ("one", "one solve"), ("text", "not a fastmfp")):
        with pytest.raises(ValueError, match=f"{said}.*left as it is"):
            game(checkpoint=tmp_path / f"{name}.nc")


def test_ctrl_c_on_a_coarse_level_gives_frames_on_the_users_grid():
    calls, problem = [], mfp.Problem(gaussian((48, 48), 0.3, 0.1), terminal=centres(48, 48)[0], diffusion=0.01)

    def coupling(t, density):
        calls.append(t)
        if len(calls) == 80:
            raise KeyboardInterrupt
        return {"potential": 0.1 * density}

    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        stopped = mfp.equilibrium(problem, coupling)
    (solution,) = stopped.solutions
    assert solution.history["level"].all() and solution.density.shape == (33, 48, 48)
    assert solution.mass == pytest.approx(1) and mfp.equilibrium(problem, coupling, warm_start=stopped).converged


def test_ctrl_c_while_the_error_is_estimated_keeps_the_last_round(monkeypatch):
    def interrupt(search):
        raise KeyboardInterrupt

    whole = game()
    monkeypatch.setattr("fastmfp.methods.hjb.game.PassGame._estimates", interrupt)
    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        assert np.array_equal(game().solutions[0].density, whole.solutions[0].density)


def test_strong_aversion_without_noise_is_handed_to_the_grid():
    found = game(1.0, diffusion=0.0)
    assert (
        found.converged and found.solutions[0].method == "primal-dual" and found.rounds == len(found.history["change"])
    )


def test_a_coupling_multiplies_the_speed_limit(either_method):
    problem = mfp.Problem(gaussian((64,), 0.2, 0.05, 0.05), terminal=1 - X, max_speed=1.5)
    (found,) = mfp.equilibrium(problem, lambda t, density: {"max_speed": 0.4}).solutions
    expected = mfp.solve(mfp.Problem(problem.initial, terminal=1 - X, max_speed=0.6))
    assert found.objective == pytest.approx(expected.objective, rel=3e-3)
    with pytest.raises(ValueError, match="multiplies a limit that the problem does not have"):
        mfp.equilibrium(mfp.Problem(np.ones(4)), lambda t, density: {"max_speed": 0.4})
