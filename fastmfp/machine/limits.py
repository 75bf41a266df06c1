"""What Linux's control groups allow this process, as set by a container or by a scheduler such as SLURM.

A limit on any group above the process's own binds too. Both versions of control groups are read.
"""

import contextlib
import functools
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""


def _unescaped(field: str) -> str:
    """The mount table writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of the visible groups above it."""
    own = {}  # by the type of file system
    for controllers, group in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(_PROCESS / "cgroup"), re.MULTILINE):
        if not controllers:
            own["cgroup2"] = PurePosixPath(group)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(group)
    mounts = re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - (\S+) \S+ (\S+)$", _read(_PROCESS / "mountinfo"), re.MULTILINE)
    for top, folder, kind, options in mounts:
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container may see its own group mounted, under another name than the process's.
            below = own[kind].relative_to(_unescaped(top)) if own[kind].is_relative_to(_unescaped(top)) else Path()
            yield from (Path(_unescaped(folder), group) for group in (below, *below.parents))


def memory_left(resident: int) -> list[int]:
    """The bytes left under each limit. Cached files do not count as used, since the system drops them when it must.

    `resident` is this process's own memory, which stands in where a group does not say what it holds.
    """
    left = []
    for group in _groups("memory"):
        # Past memory.high a process is not killed, but slowed almost to a halt.
        stated = (_read(group / name).strip() for name in ("memory.max", "memory.high", "memory.limit_in_bytes"))
        if (limit := min(map(int, filter(str.isdecimal, stated)), default=None)) is not None:
            held = re.findall(r"^(?:anon|shmem) (\d+)$", usage := _read(group / "memory.stat"), re.MULTILINE)
            held_in_version_1 = re.findall(r"^total_(?:rss|shmem) (\d+)$", usage, re.MULTILINE)
            left.append(max(limit - (sum(map(int, held_in_version_1 or held)) or resident), 0))
    return left


@functools.cache
def cpu_quotas() -> dict[Path, float]:
    """The cores' worth of time that each group with a quota may use."""
    quotas = {}
    for group in _groups("cpu"):
        text = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        with contextlib.suppress(ValueError):  # No file, or "max".
            time, period = map(int, text.split())
            if time > 0 and period > 0:
                quotas[group] = time / period
    return quotas
