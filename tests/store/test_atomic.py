import errno
import os
import stat
import subprocess
import sys

import pytest

from fastmfp.store import atomic


def write(path, text):
    with atomic.replacing(path) as draft:
        draft.write_text(text)


@pytest.mark.parametrize("name", ["a.png", "no suffix", "x" * 250 + ".gif", "[*] {0}.nc"])
def test_a_new_file_is_like_any_other(tmp_path, name):
    atomic.check_writable(tmp_path / name)
    assert not os.listdir(tmp_path)
    with atomic.replacing(tmp_path / name) as draft:
        assert draft.name.endswith((tmp_path / name).suffix)
        draft.write_text("new")
    assert os.listdir(tmp_path) == [name]
    (tmp_path / "plain").touch()
    assert (tmp_path / name).stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_links_and_permissions_are_kept(tmp_path):
    write(tmp_path / "real", "old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


def test_an_interruption_leaves_the_earlier_file(tmp_path):
    write(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(tmp_path / "file") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["file"]
    assert (tmp_path / "file").read_text() == "old"


def test_a_killed_writer_leaves_the_earlier_file_and_the_next_removes_its_draft(tmp_path):
    write(tmp_path / "file", "old")
    script = (
        "import os, runpy, sys\n"
        "with runpy.run_path(sys.argv[1])['replacing'](sys.argv[2]) as draft: draft.write_text('x'); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", script, atomic.__file__, tmp_path / "file"])
    assert (tmp_path / "file").read_text() == "old"
    assert len(os.listdir(tmp_path)) == 2
    with atomic.replacing(tmp_path / "file") as living:
        write(tmp_path / "file", "new")
        assert sorted(os.listdir(tmp_path)) == [living.name, "file"]


def test_unwritable_paths_are_named(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "file").touch()
    cases = {"": "is a directory", "no/a.nc": "create the folder", "pipe": "ordinary file", "file/a": "not a directory"}
    for name, message in cases.items():
        with pytest.raises(OSError, match=f"cannot write '{tmp_path / name}'.*{message}"):
            atomic.check_writable(tmp_path / name)


@pytest.mark.parametrize("stuck", ["the target", "every rename"])
def test_a_finished_draft_survives_a_failed_rename(tmp_path, monkeypatch, stuck):
    def replace(draft, target, replace=os.replace):
        if stuck == "every rename" or target.name == "plot.pdf":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, target)

    write(tmp_path / "plot.pdf", "old")
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="close any program") as caught:
        patch.setattr("os.replace", replace)
        write(tmp_path / "plot.pdf", "new")
    assert (tmp_path / "plot.pdf").read_text() == "old"
    write(tmp_path / "plot.pdf", "later")  # It clears away abandoned drafts.
    (kept,) = set(tmp_path.iterdir()) - {tmp_path / "plot.pdf"}
    assert kept.read_text() == "new" and kept.suffix == ".pdf" and kept.name in str(caught.value)
