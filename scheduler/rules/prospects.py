"""The most that a crossing could earn, whatever else the plan holds."""

import numpy as np

from scheduler.model.ground import Crossings, Singles
from scheduler.model.objective import delivery_share
from scheduler.model.problem import Problem
from scheduler.rules.coverage import LookValues, get_ground
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import free_from_s

SLACK_S = 0.002  # for the rounding of a crossing's time, and of a plan's


class Prospects:
    """Works out the share of its sample's value that each crossing earns if it is sent at once.

    With `counts_staying`, ground that no link could deliver in time has only its kept share.
    """

    def __init__(self, problem: Problem, counts_staying: bool) -> None:
        images, self.image = problem.images, get_ground(problem).samples.image
        self.problem, self.looks = problem, LookValues(problem)
        self.links, self.from_s = (
            open_links(problem, by_antenna=False),
            free_from_s(problem) - SLACK_S,
        )
        self.latest_s, kept_share = images.latest_s[self.image], images.kept_share[self.image]
        self.late_share = np.where(kept_share > 0, kept_share if counts_staying else 1, 0)
        self.soonest_due_s = self.latest_s.min(initial=np.inf)

    def compute_shares(self, own: Crossings) -> Singles:
        """Return the share for each of one satellite's crossings, from 0 to 1."""
        problem, shares = self.problem, np.zeros(len(own.sample), np.float32)
        images, out, from_s = problem.images, problem.outages, self.from_s[own.satellite]
        is_own = out.imaging & (out.satellite == own.satellite)
        closes_s, opens_s = out.start_s[is_own] + SLACK_S, out.end_s[is_own] - SLACK_S
        closes_s, opens_s = np.append(closes_s, -np.inf), np.append(opens_s, from_s)
        linked_s, has_delay_losses = self._find_next_links_s(own), images.loss_per_h.any()
        for index in np.flatnonzero(own.end_s >= from_s).tolist():
            part, start_s = slice(own.first[index], own.first[index + 1]), own.start_s[index]
            sample, share = own.sample[part], self.looks.compute(own, index, part)
            for row in np.flatnonzero((closes_s < own.end_s[index]) & (opens_s > start_s)):
                after_s = own.after_s[part]
                share *= (after_s <= closes_s[row] - start_s) | (after_s >= opens_s[row] - start_s)
            if linked_s[index] >= self.soonest_due_s:
                share *= np.where(
                    self.latest_s[sample] > linked_s[index], 1, self.late_share[sample]
                )
            if has_delay_losses:
                image = self.image[sample]
                sent_s = min(max(start_s, linked_s[index]), problem.end_s) - SLACK_S
                response_s = sent_s - images.ordered_s[image]
                share *= delivery_share(1.0, images.loss_per_h[image], response_s).clip(1e-6)
            shares[part] = share
        return shares

    def _find_next_links_s(self, own: Crossings) -> np.ndarray:
        """Return the start of the first link that is open in or after each pass; inf if none is."""
        if not len(self.problem.receivers.antennas):
            return np.full(len(own.start_s), -np.inf)
        links = self.links.take(self.links.satellite == own.satellite)
        links = links.take(np.argsort(links.end_s))
        soonest_s = np.minimum.accumulate(np.append(links.start_s, np.inf)[::-1])[::-1]
        return soonest_s[np.searchsorted(links.end_s, own.start_s, "right")]
