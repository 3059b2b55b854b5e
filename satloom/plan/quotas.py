"""Says how a plan stands to the quotas of its customers."""

from typing import Any

import numpy as np

from satloom.plan.ledger import Ledger

UNMET = "Quotas whose minimum is not met"
_MOST_NAMED = 10


def summarise_quotas(ledger: Ledger) -> dict[str, dict[str, Any]] | None:
    """Give each customer's images within the horizon, beside the limits of its quota."""
    rows = zip(ledger.scenario.quotas.itertuples(), ledger.quota_counts.tolist(), strict=True)
    return {
        str(row.customer): {
            "images": images,
            "min_images": None if np.isnan(row.min_images) else int(row.min_images),
            "max_images": None if np.isnan(row.max_images) else int(row.max_images),
        }
        for row, images in rows
    } or None


def warn_of_unmet_quotas(ledger: Ledger) -> list[str]:
    """Make a warning that names each customer who gets fewer than `min_images`."""
    short = [
        f"{customer!r} gets {own['images']:,} of min_images = {own['min_images']:,}"
        for customer, own in (summarise_quotas(ledger) or {}).items()
        if own["images"] < (own["min_images"] or 0)
    ]
    rest = f", and {len(short) - _MOST_NAMED:,} more" * (len(short) > _MOST_NAMED)
    cure = "unscheduled.csv says why their other tasks are left out."
    return [f"{UNMET}: {', '.join(short[:_MOST_NAMED])}{rest}. {cure}"] if short else []


def falls_short(ledger: Ledger, before: dict[str, dict[str, Any]] | None) -> bool:
    """Tell whether a ledger meets less of the minima than an earlier summary's quotas did."""
    met = sum(min(own["images"], own["min_images"] or 0) for own in (before or {}).values())
    return met > 0 and ledger.score.quota < met
