"""Refusing, before the work starts, a fit that the machine cannot hold."""

import resource
from collections.abc import Iterator
from pathlib import Path

from basad_cli.errors import BasadError
from basad_cli.fitting.specs import sampling_of
from basad_cli.fitting.task import Task
from basad_cli.model.covariance.grid import GROUP_SHARES
from basad_cli.model.covariance.whitened import forms_gram
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.mcmc.chains import CACHE_BYTES
from basad_cli.model.posterior.draws import BATCHES
from basad_cli.options import Options
from basad_cli.parallel.cgroups import control_groups, number_in
from basad_cli.phrases import Flag, Phrase
from basad_cli.prepare.genes import Genes, Status

_HELD_MEMORY = {"memory.max": ("anon", "shmem"), "memory.limit_in_bytes": ("total_rss", "total_shmem")}
"""For the limit of a control group, in versions 2 and 1, the entries of `memory.stat` that the kernel cannot free.

It frees file caches, but not `shmem`, which it counts among them: shared memory, and the files of a tmpfs.
"""


def needed_bytes(n: int, p: int, options: Options, likelihood: Likelihood) -> int:
    """About the most that a fit of p genes on n samples adds to the process."""
    # The genes: copies in double precision, and the sampler's in single, which has one for each share of the groups.
    double_copies = 3 if n > p or options.sampler == "gibbs" else 2
    single_copies = 1 if options.group is None else 1 + GROUP_SHARES
    genes = (8 * double_copies + 4 * single_copies) * n * p
    squares = 8 * 4 * (likelihood.square_side(n, p) if options.cohort is None else n) ** 2
    gram = 8 * 2 * p * p if forms_gram(p, n) else 0
    caches = min(CACHE_BYTES, options.chains * 8 * p * (p + 1024))
    batch_means = 8 * 3 * 2 * BATCHES * p
    draws = 120 * sampling_of(options).most_iterations
    return genes + squares + gram + caches + options.chains * (batch_means + draws)


def available_bytes(root: Path = Path("/")) -> int | None:
    """The tightest of the machine's free memory, its control groups' limits and `ulimit -v`."""
    return min(_allowances(root), default=None)


def check_memory(task: Task, genes: Genes) -> None:
    """Refuse a task that needs more memory than there is."""
    n = len(task.design.samples)
    candidates = int((genes.status == Status.CANDIDATE).sum())
    p = min(task.options.screen or candidates, candidates)
    needed = needed_bytes(n, p, task.options, task.response.family.likelihood)
    available = available_bytes()
    if available is None or needed <= available:
        return
    if p > 400:
        advice = Phrase("Keep fewer genes, as with ", Flag("screen", 400))
    else:
        advice = Phrase("Use fewer ", Flag("iterations"), " or ", Flag("chains"))
    raise BasadError(
        f"{genes.dataset.source}: fitting {p:,} genes on {n:,} samples needs about {needed / 1e9:.2f} GB of memory, "
        f"and {max(available, 0) / 1e9:.2f} GB is available. ",
        advice,
        ", or ask for more memory.",
    )


def _allowances(root: Path) -> Iterator[int]:
    if free := number_in(root / "proc/meminfo", r"MemAvailable:\s*(\d+)"):
        yield 1024 * free
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        yield limit - 1024 * (number_in(root / "proc/self/status", r"VmSize:\s*(\d+)") or 0)
    for folder in control_groups("memory", root):
        for name, kinds in _HELD_MEMORY.items():
            if most := number_in(folder / name):
                yield most - sum(number_in(folder / "memory.stat", rf"{kind} (\d+)") or 0 for kind in kinds)
