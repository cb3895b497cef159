"""The Linux control groups that hold this process, through which containers and job schedulers limit it."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def number_in(path: Path, pattern: str = r"(\d+)") -> int | None:
    """The number that `pattern` finds at the start of a line. None if there is none, or no such file."""
    found = re.search(f"^{pattern}", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


@cache
def control_groups(controller: str, root: Path) -> list[Path]:
    """The folders of the process's group and its ancestors, in versions 1 and 2: any of them may set a limit."""
    mounts = re.findall(
        r"(?m)^(?:\S+ ){3}(\S+) (\S+) .*- (?:cgroup2 .*|cgroup \S+ (\S+))$",
        _text(root / "proc/self/mountinfo"),
    ) or [("/", "/sys/fs/cgroup", ""), ("/", f"/sys/fs/cgroup/{controller}", controller)]
    folders = []
    for controllers, group in re.findall(r"(?m)^\d+:([^:]*):(.*)$", _text(root / "proc/self/cgroup")):
        # Version 2 has one hierarchy, which names no controller.
        wanted = controller if controllers else ""
        for top, mount, options in mounts:
            if wanted in controllers.split(",") and wanted in options.split(","):
                # A container mounts only the part below `top`.
                below = Path(group).relative_to(top) if Path(group).is_relative_to(top) else Path()
                folders += [root / mount.lstrip("/") / folder for folder in [below, *below.parents]]
    return folders


def cpu_quotas(root: Path) -> Iterator[int]:
    """How many CPUs each group that has a quota can keep busy, a part of one counting as one."""
    for folder in control_groups("cpu", root):
        quota = number_in(folder / "cpu.max") or number_in(folder / "cpu.cfs_quota_us")
        period = number_in(folder / "cpu.max", r"\d+ (\d+)") or number_in(folder / "cpu.cfs_period_us")
        if quota and period:
            yield -(-quota // period)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
