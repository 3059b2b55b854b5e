// The contact list, and the bill for it.
function showContact(c) {
  const { satellite, lane, start_s: start, end_s: end } = data.contacts;
  showOnTimeline(start[c], end[c], satellite[c], lane[c]);
}

if (data.contacts.lane.length) {
  const { id, satellite, lane, antenna, start_s: start, end_s: end, aos_s: aos, los_s: los } = data.contacts;
  const { data_mbit: mbit, images, cost, status, missed } = data.contacts;
  const hasSeveral = antenna.some((each) => each > 1);
  const isOver = (c) => data.replanned_s !== null && end[c] <= data.replanned_s;
  makeTable("contact", lane.length, [
    textColumn("Contact", "contact", (c) => id[c], { className: "id" }),
    textColumn("Status", "status", (c) => status[c]),
    textColumn("Satellite", "satellite", (c) => satellites.name[satellite[c]]),
    textColumn("Receiver", "receiver", (c) => receivers.name[antennas.receiver[lane[c]]]),
    numberColumn(hasSeveral && "Antenna", "antenna", (c) => antenna[c], number),
    timeColumn("Start", "start", (c) => start[c]),
    timeColumn("End", "end", (c) => end[c]),
    timeColumn(null, "aos", (c) => aos[c]),
    timeColumn(null, "los", (c) => los[c]),
    textColumn("Flown", "frozen", (c) => (missed[c] ? "missed" : isOver(c) ? "yes" : null), { classOf: (c) => (missed[c] ? "missed" : "") }),
    numberColumn("Length", null, (c) => end[c] - start[c], formatDuration),
    numberColumn("Data", "data_mbit", (c) => mbit[c], formatVolume),
    numberColumn("Images", "images", (c) => images[c], number),
    numberColumn(data.bill && "Cost", "cost", (c) => cost[c], formatCost),
  ], {
    search: byId("contact-search"), onChoose: showContact,
    pageRows: 8, opensAt: Math.max(indices(lane).findIndex((c) => !isOver(c)), 0),
  });
}

if (data.bill) {
  const { receiver, contacts, confirmed, billed_min: minutes, data_mbit: mbit, cost } = data.bill;
  const total = cost.reduce((a, b) => a + b), hasConfirmed = confirmed.some(Boolean);
  function listContacts(r) {
    byId("contact-search").value = receiver[r];
    byId("contact-search").dispatchEvent(new Event("input"));
    byId("contacts").scrollIntoView({ block: "nearest" });
  }
  makeTable("charge", receiver.length, [
    textColumn("Receiver", "receiver", (r) => receiver[r]),
    numberColumn("Cost", "cost", (r) => cost[r], formatCost),
    numberColumn("Share", null, (r) => (total ? cost[r] / total : null), formatPercent),
    numberColumn("Contacts", "contacts", (r) => contacts[r], number),
    numberColumn(hasConfirmed && "Confirmed", "confirmed", (r) => confirmed[r], number),
    numberColumn("Billed minutes", "billed_min", (r) => minutes[r], (value) => value.toFixed(1)),
    numberColumn("Data", "data_mbit", (r) => mbit[r], formatVolume),
  ], { onChoose: listContacts, pageRows: 8 });
  byId("bill-note").textContent = `The contacts cost ${formatCost(total)} in all.` +
    (hasConfirmed ? " Confirmed ones are already paid for, so they add no minutes and no cost." : "");
}
