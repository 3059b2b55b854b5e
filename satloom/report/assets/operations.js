// What changed since the plan before, and the outages.
const tallyChanges = (change = []) => [...new Set(change)].map((kind) => [kind, change.filter((each) => each === kind).length])
  .map(([kind, count]) => `${number(count)} ${kind}`).join(", ");
const changeColumn = (change) => textColumn("Change", "change", (c) => change[c], { classOf: (c) => (["dropped", "lost"].includes(change[c]) ? "left-out" : "") });
const beforeAndAfter = ({ before, after }) => [["Before", "before", before], ["After", "after", after]].flatMap(([title, key, texts]) => [
  textColumn(title, null, (c) => texts[c].replace(/(\d{4}-\d\d-\d\d)T([\d:]{8})(\.\d+)?Z/g, "$1 $2") || null, { className: "prose" }),
  textColumn(null, key, (c) => texts[c] || null),
]);

if (data.changes) {
  const { row, task, change, reason } = data.changes;
  const tallies = [["Tasks", tallyChanges(change)], ["Contacts", tallyChanges(data.contact_changes?.change)]]
    .filter(([, tally]) => tally).map(([noun, tally]) => `${noun} since the plan before: ${tally}.`);
  byId("replanned").textContent = `Replanned from ${formatTime(data.replanned_s)} UTC; what started earlier stays as it was` +
    (data.has_uplinks ? ", and so does each satellite’s imaging until its next load. " : ". ") +
    (tallies.join(" ") || "Nothing has changed since the plan before.");
  if (task.length) {
    makeTable("change", task.length, [
      textColumn("Task", "task", (c) => task[c]),
      changeColumn(change),
      textColumn("Why", "reason", (c) => reason[c] || null),
      ...beforeAndAfter(data.changes),
    ], { search: byId("change-search"), onChoose: (c) => row[c] >= 0 && choose(row[c]), pageRows: 6 });
  }
  byId("replanned").hidden = false;
}

if (data.contact_changes?.row.length) {
  const { row, contact, change } = data.contact_changes;
  makeTable("contact-change", row.length, [
    textColumn("Contact", "contact", (c) => contact[c], { className: "id" }), changeColumn(change), ...beforeAndAfter(data.contact_changes),
  ], { onChoose: (c) => row[c] >= 0 && showContact(row[c]), pageRows: 6 });
}

if (data.outages.only.length) {
  const { satellite, receiver, antenna, only, start_s: start, end_s: end } = data.outages;
  makeTable("outage", only.length, [
    textColumn("Name", "name", (o) => data.outages.name[o]),
    numberColumn("Antenna", "antenna", (o) => antenna[o], number),
    textColumn("Only", "only", (o) => only[o] || null),
    timeColumn("Start", "start", (o) => start[o]),
    timeColumn("End", "end", (o) => end[o]),
    numberColumn("Length", null, (o) => end[o] - start[o], formatDuration),
  ], { onChoose: (o) => showOnTimeline(start[o], end[o], satellite[o], antennas.receiver.indexOf(receiver[o])), pageRows: 6 });
}
