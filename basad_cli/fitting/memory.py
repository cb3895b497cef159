"""Refusing, before the work starts, a fit that the machine cannot hold."""

import resource
from collections.abc import Iterator
from pathlib import Path

from basad_cli.errors import BasadError
from basad_cli.families.response import Family
from basad_cli.fitting.inputs import sampling_of
from basad_cli.model.collapsed import CACHE_BYTES
from basad_cli.model.draws import BATCHES
from basad_cli.model.grid import GROUP_SHARES
from basad_cli.model.whitened import forms_gram
from basad_cli.options import Options
from basad_cli.parallel.cgroups import control_groups, number_in
from basad_cli.prepare.genes import Genes, Status


def needed_bytes(n: int, p: int, options: Options, family: Family) -> int:
    """About the most that a fit of p genes on n samples adds to the process."""
    matrix = 8 * n * p * (3 if n > p or options.sampler == "gibbs" else 2) + 4 * n * p
    square = 8 * 4 * family.square_side(n, p) ** 2 + (16 * p * p if forms_gram(p, n) else 0)
    caches = min(CACHE_BYTES, options.chains * 8 * p * (p + 1024))
    draws = options.chains * (3 * 8 * 2 * BATCHES * p + 120 * sampling_of(options).most_iterations)
    if options.group is not None:
        matrix += 4 * n * p * GROUP_SHARES
    return matrix + square + caches + draws


def available_bytes(root: Path = Path("/")) -> int | None:
    """The tightest of the machine's free memory, its control groups' limits and `ulimit -v`."""
    return min(_allowances(root), default=None)


def check_memory(genes: Genes, family: Family) -> None:
    n, p = len(genes.design.samples), int((genes.status == Status.CANDIDATE).sum())
    source, p = genes.dataset.source, min(genes.options.screen or p, p)
    needed, available = needed_bytes(n, p, genes.options, family), available_bytes()
    if available is not None and needed > available:
        advice = "Keep fewer genes, as with --screen 400" if p > 400 else "Use fewer --iterations or --chains"
        raise BasadError(
            f"{source}: fitting {p:,} genes on {n:,} samples needs about {needed / 1e9:.2f} GB of memory, and "
            f"{max(available, 0) / 1e9:.2f} GB is available. {advice}, or ask for more memory."
        )


def _allowances(root: Path) -> Iterator[int]:
    if free := number_in(root / "proc/meminfo", r"MemAvailable:\s*(\d+)"):
        yield 1024 * free
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        yield limit - 1024 * (number_in(root / "proc/self/status", r"VmSize:\s*(\d+)") or 0)
    for folder in control_groups("memory", root):
        # File caches do not count: the kernel frees them.
        for name, held in (("memory.max", r"anon (\d+)"), ("memory.limit_in_bytes", r"total_rss (\d+)")):
            if most := number_in(folder / name):
                yield most - (number_in(folder / "memory.stat", held) or 0)
