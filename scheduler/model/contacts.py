"""A contact is one satellite on one antenna: the thing that an operator books."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.activities import Activities
from scheduler.model.columns import Floats, Indices


class Contacts(NamedTuple):
    """Each contact spans the transmissions that a satellite sends to an antenna in one window."""

    satellite: Indices
    receiver: Indices
    antenna: Indices
    start_s: Floats
    end_s: Floats
    data_mbit: Floats
    images: NDArray[np.intp]  # how many it carries, whole or in part


def group_contacts(sent: Activities) -> Contacts:
    """Group some transmissions, which must have their `window`, into contacts."""
    keys = np.column_stack([sent.satellite, sent.receiver, sent.antenna, sent.window])
    _, first, contact = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    start_s, end_s, contact = sent.start_s[first], sent.end_s[first], contact.ravel()
    np.minimum.at(start_s, contact, sent.start_s)
    np.maximum.at(end_s, contact, sent.end_s)
    carriers = np.unique(np.column_stack([contact, sent.image]), axis=0)[:, 0]
    ends = sent.satellite[first], sent.receiver[first], sent.antenna[first]
    data_mbit = np.bincount(contact, sent.data_mbit).astype(float)
    return Contacts(*ends, start_s, end_s, data_mbit, np.bincount(carriers))
