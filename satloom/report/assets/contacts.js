// The contact list.
if (data.contacts.lane.length) {
  const { satellite, lane, antenna, start_s: start, end_s: end, data_mbit: mbit, images } = data.contacts;
  const hasSeveral = antenna.some((each) => each > 1);
  const isFlown = (c) => data.replanned_s !== null && end[c] <= data.replanned_s;
  makeTable("contact", lane.length, [
    textColumn("Satellite", "satellite", (c) => satellites.name[satellite[c]]),
    textColumn("Receiver", "receiver", (c) => receivers.name[antennas.receiver[lane[c]]]),
    numberColumn(hasSeveral && "Antenna", "antenna", (c) => antenna[c], number),
    timeColumn("Start", "start", (c) => start[c]),
    timeColumn("End", "end", (c) => end[c]),
    textColumn("Flown", "frozen", (c) => (isFlown(c) ? "yes" : null)),
    numberColumn("Length", null, (c) => end[c] - start[c], formatDuration),
    numberColumn("Data", "data_mbit", (c) => mbit[c], formatVolume),
    numberColumn("Images", "images", (c) => images[c], number),
  ], {
    search: byId("contact-search"), onChoose: (c) => showOnTimeline(start[c], end[c], satellite[c], lane[c]),
    pageRows: 8, opensAt: Math.max(indices(lane).findIndex((c) => !isFlown(c)), 0),
  });
}
