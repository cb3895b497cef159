"""A survival time that is kept in two columns: the time of the event, and that of the last follow-up."""

from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.data.dataset import Dataset, Trait
from basad_cli.errors import BasadError, listing
from basad_cli.phrases import Either
from basad_cli.prepare.covariates import numbers


@dataclass(frozen=True)
class FollowUp:
    """The two columns, each with NaN where a sample has no time in it."""

    response: Trait
    last_seen: Trait
    event_times: Floats
    last_seen_times: Floats

    @classmethod
    def of(cls, dataset: Dataset, response: Trait, last_seen: Trait) -> "FollowUp":
        return cls(response, last_seen, _times(dataset, response), _times(dataset, last_seen))

    def filled(self, trait: Trait) -> Trait:
        """One of the two traits, with a time for every sample that has one in either."""
        times = np.where(np.isnan(self.event_times), self.last_seen_times, self.event_times)
        return replace(trait, values=times)

    def at(self, samples: Ints) -> "FollowUp":
        """With the times of these samples alone."""
        return replace(
            self, event_times=self.event_times[samples], last_seen_times=self.last_seen_times[samples]
        )


def _times(dataset: Dataset, trait: Trait) -> Floats:
    if not isinstance(trait.values, list):
        return numbers(dataset, trait, np.arange(len(dataset.samples)))
    if words := sorted({label for label in trait.values if label is not None}):
        raise BasadError(
            f"{trait.source or dataset.source}: {trait.name!r} holds text ({listing(words)}), and must be a time. ",
            Either(command="Mark a code for missing with --na.", python="Mark a code for missing as NaN."),
        )
    return np.full(len(dataset.samples), np.nan)
