"""Marks the transmissions of contacts that were missed."""

from collections.abc import Collection
from datetime import datetime

import pandas as pd

from satloom.plan.ledger import Ledger
from scenarios.errors import InputError
from scenarios.tables.headers import nearest


def mark_missed(previous: Ledger, time: datetime, missed: Collection[str]) -> pd.DataFrame:
    """Return a plan's transmissions before a time, with those of some contacts marked as missed."""
    contacts, sent = previous.contacts.set_index("contact"), previous.transmissions
    for name in missed:
        if name not in contacts.index:
            raise InputError(
                f"the missed contact {name!r} is not in the previous plan's contacts.csv."
                f"{nearest(name, contacts.index.tolist())}"
            )
        if (start := contacts["start"][name]) >= time:
            raise InputError(
                f"the missed contact {name!r} starts at {start:%Y-%m-%dT%H:%M:%SZ}, which is not "
                "before the time of replanning. Replan from a later time, or give it the status "
                "rejected in the bookings."
            )
    is_missed = sent["missed"] | previous.contact_ids.isin(missed).reindex(
        sent.index, fill_value=False
    )
    sent = sent.assign(missed=is_missed, data_mbit=sent["data_mbit"].mask(is_missed, 0.0))
    return sent[sent["start"] < time]
