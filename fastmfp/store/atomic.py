"""Write a file whole or not at all."""

import contextlib
import errno
import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise an `OSError` that names the file and the cure, unless `replacing` can write it. Nothing is changed."""
    _create_draft(path, _target(path)).unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield an empty draft with the same suffix, which takes the place of `path` if the block ends without error.

    A symbolic link is followed, and an existing file passes on its permissions.
    """
    target = _target(path)
    _remove_abandoned(target)
    draft = _create_draft(path, target)
    try:
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR)
        yield draft
        _sync(draft, os.O_RDWR)
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _refusal(path, error.errno, "free some space, or choose another disk") from None
        raise
    try:
        os.replace(draft, target)
    except OSError as error:
        kept = _keep(draft, target, Path(path).suffix)
        cure = f"close any program that has it open. The finished file is kept as {str(kept)!r}"
        raise _refusal(path, error.errno or errno.EIO, cure) from None
    with contextlib.suppress(OSError):  # Not every system can flush a folder.
        _sync(target.parent, os.O_RDONLY)


def _keep(draft: Path, target: Path, suffix: str) -> Path:
    """Give a finished draft a name that is in sight, and that no later write takes for abandoned.

    It is the same name for all of one process's writes, so that checkpoints do not pile up.
    """
    kept = target.with_name(f"{target.stem[:100]}.kept-{_prefix(target)[-15:-7]}-{os.getpid()}{suffix[:16]}")
    for move in (os.replace, os.link, shutil.copyfile):
        with contextlib.suppress(OSError):
            move(draft, kept)
            draft.unlink(missing_ok=True)
            return kept
    return draft


def _refusal(path: PathLike, code: int, cure: str) -> OSError:
    error = type(OSError(code, ""))(f"cannot write {os.fspath(path)!r}: {os.strerror(code).lower()}; {cure}")
    error.errno = code
    return error


def _target(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {path!r}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.fspath(path).endswith(os.sep) or os.path.isdir(target):
        raise _refusal(path, errno.EISDIR, "give the name of a file")
    try:
        mode = os.stat(os.path.expanduser(path)).st_mode
    except FileNotFoundError:
        return target
    except OSError as error:
        raise _refusal(path, error.errno or errno.EIO, "choose another name") from None
    if not stat.S_ISREG(mode):
        raise _refusal(path, errno.EINVAL, "it is a device or a pipe, so give the name of an ordinary file")
    if not os.access(target, os.W_OK):
        raise _refusal(path, errno.EACCES, "make the file writable, or choose another name")
    return target


def _prefix(target: Path) -> str:
    """How this machine's drafts of a file begin. It stays short, however long the file's name is."""
    import socket

    return f".{target.stem[:24]}.{zlib.crc32(os.fsencode(socket.gethostname() + target.name)):08x}.draft-"


def _create_draft(path: PathLike, target: Path) -> Path:
    draft = target.with_name(f"{_prefix(target)}{os.getpid()}-{os.urandom(4).hex()}{Path(path).suffix[:16]}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        cure = "create the folder {!r} first" if error.errno == errno.ENOENT else "choose another folder than {!r}"
        raise _refusal(path, error.errno or errno.EIO, cure.format(str(target.parent))) from None
    return draft


def _remove_abandoned(target: Path) -> None:
    """Remove the drafts of this file that killed processes left behind."""
    import psutil

    pattern = re.compile(re.escape(_prefix(target)) + r"(\d{1,9})-[0-9a-f]{8}")
    with contextlib.suppress(OSError):
        for name in os.listdir(target.parent):
            if (match := pattern.match(name)) and not psutil.pid_exists(int(match[1])):
                target.with_name(name).unlink()


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
