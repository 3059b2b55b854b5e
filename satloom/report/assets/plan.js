// The plan's tasks, and the one that the reader has chosen. A task of several images has a row for each.

const { tasks, satellites, receivers, antennas } = data;
const everyTask = tasks.id.map((_, task) => task);
const isDelivered = (task) => tasks.satellite[task] >= 0;
const isSent = (task) => tasks.antenna[task] >= 0;
const delivered = everyTask.filter(isDelivered);
const DELIVERED = receivers.name.length ? "delivered" : "observed";
const outcome = (task) => (isDelivered(task) ? DELIVERED : data.reasons[tasks.reason[task]]);
const antennaName = (antenna) => antennas.name[antenna];
const latency = (task) => tasks.transmission_end_s[task] - tasks.observation_end_s[task];
let chosen = null;

// Plotly would show numbers in the reader's time zone, but takes text as it is.
const stamp = (seconds) => new Date(data.start_ms + Math.round(seconds * 1000)).toISOString().slice(0, -1).replace("T", " ");
const clock = (seconds) => stamp(seconds).slice(0, 19);

function secondsAt(text) {
  const [day, time = "00"] = String(text).split(" ");
  const [hours, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return (Date.parse(day) - data.start_ms) / 1000 + hours * 3600 + minutes * 60 + seconds;
}

function span(seconds) {
  if (seconds < 120) return `${number(seconds, 1)} s`;
  return seconds < 7200 ? `${number(seconds / 60, 0)} min` : `${number(seconds / 3600, 1)} h`;
}

function timeAxis(from = 0, to = data.horizon_s) {
  return { type: "date", range: [stamp(from), stamp(to)], tickangle: 0, nticks: isNarrow() ? 4 : 9 };
}

function tasksBy(column, count) {
  const groups = Array.from({ length: count }, () => []);
  for (const task of delivered) if (column[task] >= 0) groups[column[task]].push(task);
  return groups;
}
const ofSatellite = tasksBy(tasks.satellite, satellites.name.length);
const ofAntenna = tasksBy(tasks.antenna, antennas.name.length);

const taskLabel = (task) => `<b>${plain(shorten(tasks.id[task], 60))}</b><br>priority ${worth(tasks.priority[task])}, ${plain(outcome(task))}`;

// The task's own target windows, as [satellite, start, end].
function windowsOf(task) {
  const windows = data.task_windows, own = tasks.task[task], found = [];
  for (let row = windows?.first[own]; row < windows?.first[own + 1]; row++) {
    found.push([windows.satellite[row], windows.start_s[row], windows.end_s[row]]);
  }
  return found;
}

function describeChosen() {
  const box = byId("chosen"), task = chosen;
  if (task === null) {
    box.replaceChildren(element("span", "Choose a task in the table, on the map or on the timeline.", "muted"));
    return;
  }
  const facts = `priority ${worth(tasks.priority[task])}, ${number(tasks.duration_s[task])} s, ` +
    `${number(tasks.data_mbit[task])} Mbit, at latitude ${tasks.lat_deg[task]}°, longitude ${tasks.lon_deg[task]}°`;
  const during = (start, end) => `from ${clock(start)} to ${clock(end).slice(11)}`;
  box.replaceChildren(element("strong", tasks.id[task]), " ", element("span", facts, "muted"));
  if (!isDelivered(task)) {
    const count = data.task_windows ? ` Target windows: ${windowsOf(task).length}.` : "";
    box.append(element("p", `Left out: ${outcome(task)}.${count}`, "left-out"));
    return;
  }
  const pointing = tasks.roll_deg[task] === null || tasks.pitch_deg[task] === null ? "" :
    `, at roll ${tasks.roll_deg[task]}° and pitch ${tasks.pitch_deg[task]}°`;
  box.append(element("p", `Observed by ${satellites.name[tasks.satellite[task]]} ` +
    `${during(tasks.observation_start_s[task], tasks.observation_end_s[task])}${pointing}.`));
  if (isSent(task)) {
    box.append(element("p", `Sent to ${antennaName(tasks.antenna[task])} ` +
      `${during(tasks.transmission_start_s[task], tasks.transmission_end_s[task])}: delivered ${span(latency(task))} after it was taken.`));
  }
}

function choose(task) {
  chosen = task;
  describeChosen();
  document.dispatchEvent(new Event("chosen"));
  byId("chosen").scrollIntoView({ block: "nearest" });
}

function chooseOnClick(id) {
  byId(id).on("plotly_click", ({ points }) => {
    if (points[0].customdata !== undefined) choose(points[0].customdata);
  });
}

byId("name").textContent = data.name;
byId("subtitle").textContent = data.subtitle;
byId("limit").textContent = data.limit;
byId("warnings").append(...data.warnings.map((warning) => element("li", warning)));
for (const [label, value, remark] of data.figures) {
  const card = byId("figures").appendChild(element("div"));
  card.append(element("dt", label), element("dd", value));
  card.lastChild.append(element("small", remark));
}
describeChosen();
