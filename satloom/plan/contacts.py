"""Lists the contacts that a plan needs booked."""

import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.problem.activities import convert_transmissions
from scheduler.model.contacts import group_contacts


def build_contact_table(ledger: Ledger) -> pd.DataFrame:
    """List the contacts within the horizon, with the columns of `contacts.csv`."""
    scenario, rows = ledger.scenario, ledger.transmissions
    rows = rows[scenario.seconds(rows["end"]) > 0]
    # A transmission of the history may have no image or window in the problem, so both are named.
    image = rows.groupby(["task", "image"]).ngroup().to_numpy()
    window = pd.factorize(rows["link_start"])[0]
    sent = convert_transmissions(scenario, rows, rows, image)._replace(window=window)
    contacts = group_contacts(sent)
    table = pd.DataFrame(
        {
            "satellite": scenario.names("satellite")[contacts.satellite],
            "receiver": scenario.names("receiver")[contacts.receiver],
            "antenna": contacts.antenna.astype("int64") + 1,
            "start": scenario.times(contacts.start_s),
            "end": scenario.times(contacts.end_s),
            "data_mbit": contacts.data_mbit.round(3),
            "images": contacts.images,
        }
    )
    return table.sort_values(["start", "satellite", "receiver"], kind="stable", ignore_index=True)
