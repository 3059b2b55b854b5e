// Describes the plan's outcomes, and keeps the one that the reader has chosen.
// `tasks` is the table of outcomes.py, by column, and a `task` in these scripts is a row of it.

const { tasks, pieces, satellites, receivers, antennas } = data;
const everyTask = indices(tasks.id), hasLinks = receivers.name.length > 0;
const isTaken = (task) => tasks.satellite[task] >= 0;
const isSent = (task) => tasks.antenna[task] >= 0;
// A task that strips serve has no image of its own. Each strip has a row, and `serves` some tasks.
const isSwept = (task) => tasks.swept[task] > 0, isLeftOut = (task) => !isTaken(task) && !isSwept(task);
const isOnBoard = (task) => tasks.swept[task] === 2 || (hasLinks && isTaken(task) && !isSent(task));
const isDelivered = (task) => !isLeftOut(task) && !isOnBoard(task);
const isMissed = (task) => tasks.required[task] === 1 && isLeftOut(task);
const isFlown = (task) => tasks.frozen[task] > 0 && !(data.replanned_s !== null && tasks.observation_start_s[task] >= data.replanned_s);
const taken = everyTask.filter(isTaken);
const DELIVERED = hasLinks ? "delivered" : "observed", ON_BOARD = "stays on board", MISSED = "required, missed";
const sweptText = (task) => `${tasks.area[task] < 0 ? "" : `${formatCovered(data.ground.areas.covered[tasks.area[task]])} `}covered by strips`;
const outcome = (task) => (isSwept(task) ? sweptText(task) : isTaken(task) ? (isOnBoard(task) ? ON_BOARD : DELIVERED) : data.reasons[tasks.reason[task]]);
const latency = (task) => (isSent(task) ? tasks.transmission_end_s[task] - tasks.observation_end_s[task] : null);
let chosen = null;

// Plotly would show numbers in the reader's time zone, but takes text as it is.
const moment = (seconds) => new Date(data.start_ms + Math.round(seconds * 1000));
const stamp = (seconds) => moment(seconds).toISOString().slice(0, -1).replace("T", " ");
const formatTime = (seconds) => stamp(seconds).slice(0, 19);
const formatInterval = (start, end) => `from ${formatTime(start)} to ${formatTime(end).slice(formatTime(start).slice(0, 10) === formatTime(end).slice(0, 10) ? 11 : 0)}`;

function secondsAt(text) {
  const [day, time = "00"] = String(text).split(" ");
  const [hours, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return (Date.parse(day) - data.start_ms) / 1000 + hours * 3600 + minutes * 60 + seconds;
}

function formatDuration(seconds) {
  if (seconds < 120) return `${number(seconds, 1)} s`;
  return seconds < 7200 ? `${number(seconds / 60, 0)} min` : `${number(seconds / 3600, 1)} h`;
}

const dataUnit = (mbit) => (mbit >= 1e6 ? ["Tbit", 1e6] : mbit >= 1e3 ? ["Gbit", 1e3] : ["Mbit", 1]);
function formatVolume(mbit) {
  const rounded = Number(mbit.toPrecision(3)), [unit, unitMbit] = dataUnit(rounded);
  return `${worth(rounded / unitMbit)} ${unit}`;
}
const COST_FORMAT = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const formatCost = (cost) => (cost > 0 && cost < 0.1 ? worth(cost) : COST_FORMAT.format(cost));
const formatAngle = (value) => `${value.toFixed(1)}°`;
const formatPercent = (share) => `${number(100 * share, 0)}%`;
const formatCovered = (share) => `${share > 1 - 1e-6 ? 100 : Math.min(100 * share, 99.9).toFixed(1)}%`;

function timeAxis(from = 0, to = data.horizon_s) {
  return { type: "date", range: [stamp(from), stamp(to)], tickangle: 0, nticks: isNarrow() ? 5 : 13 };
}

function groupBy(items, count, groupOf) {
  const groups = Array.from({ length: count }, () => []);
  for (const item of items) groups[groupOf(item)]?.push(item);
  return groups;
}
const ofSatellite = groupBy(taken, satellites.name.length, (task) => tasks.satellite[task]);
const piecesOf = (task) => indices(pieces.row).filter((piece) => pieces.row[piece] === task);

function taskLabel(task) {
  const angle = tasks.off_nadir_deg[task] === null ? "" : `, ${formatAngle(tasks.off_nadir_deg[task])} off nadir`;
  return `<b>${plain(shorten(tasks.id[task], 60))}</b><br>priority ${worth(tasks.priority[task])}, ${plain(outcome(task))}${angle}`;
}

// The task's own target windows, as [satellite, start, end].
function windowsOf(task) {
  const windows = data.task_windows, own = tasks.task[task], found = [];
  for (let row = windows?.first[own]; row < windows?.first[own + 1]; row++) {
    found.push([windows.satellite[row], windows.start_s[row], windows.end_s[row]]);
  }
  return found;
}

function describeTask(task) {
  if (isSwept(task)) {
    const strips = Object.keys(tasks.serves).filter((strip) => tasks.serves[strip].includes(tasks.id[task]));
    return [`It is ${outcome(task)}: ${shorten(strips.map((strip) => tasks.id[strip]).join(", "), 300) || "those of an earlier plan"}.`];
  }
  if (!isTaken(task)) {
    const count = data.task_windows ? ` Target windows: ${windowsOf(task).length}.` : "";
    return [`Left out: ${outcome(task)}.${count}`];
  }
  const known = (column, text) => (column[task] === null ? "" : `, ${text(column[task])}`);
  const look = known(tasks.off_nadir_deg, (angle) => `${formatAngle(angle)} off nadir`) +
    known(tasks.roll_deg, (angle) => `roll ${formatAngle(angle)}`) + known(tasks.pitch_deg, (angle) => `pitch ${formatAngle(angle)}`) +
    (data.has_clouds ? known(tasks.cloud, (cloud) => `${formatPercent(cloud)} cloud`) : "");
  const satellite = satellites.name[tasks.satellite[task]];
  const seen = `Observed by ${satellite} ${formatInterval(tasks.observation_start_s[task], tasks.observation_end_s[task])}${look}.` +
    (tasks.serves[task]?.length ? ` It covers ${shorten(tasks.serves[task].join(", "), 300)}.` : "") +
    (tasks.commanded_s[task] === null ? "" : ` The load that carries it ends at ${formatTime(tasks.commanded_s[task])}.`) +
    (isFlown(task) ? " That was before the time of replanning." : tasks.frozen[task] ? " No load could change that in time." : "");
  const sent = piecesOf(task).map((piece) => `to ${antennas.name[pieces.antenna[piece]]} ${formatInterval(pieces.start_s[piece], pieces.end_s[piece])}`);
  const wait = latency(task) === null ? "" : `: delivered ${formatDuration(latency(task))} after it was taken` +
    (tasks.response_s[task] === null ? "" : `, a response of ${formatDuration(tasks.response_s[task])}`);
  if (isOnBoard(task)) return [seen, "It is still on board when the plan ends."];
  return sent.length ? [seen, `Sent ${sent.length > 1 ? `in ${sent.length} pieces, ` : ""}${sent.join(", and ")}${wait}.`] : [seen];
}

function choose(task) {
  const facts = [
    `${tasks.required[task] ? "required, " : ""}priority ${worth(tasks.priority[task])}`,
    ...(tasks.ordered_s[task] === null ? [] : [`ordered ${formatTime(tasks.ordered_s[task])}`]),
    ...(tasks.due_s[task] === null ? [] : [`due ${formatTime(tasks.due_s[task])}`]),
    ...(isSwept(task) ? [] : [`${number(tasks.duration_s[task])} s`, formatVolume(tasks.data_mbit[task])]),
    `at latitude ${tasks.lat_deg[task]}°, longitude ${tasks.lon_deg[task]}°`,
  ];
  const box = byId("chosen"), onMap = element("button", "Show on the map");
  onMap.addEventListener("click", () => showOnMap([task]));
  box.replaceChildren(element("strong", tasks.id[task]), " ", element("span", facts.join(", "), "muted"), onMap,
    ...describeTask(task).map((sentence) => element("p", sentence, isLeftOut(task) ? "left-out" : "")));
  box.hidden = false;
  chosen = task;
  document.dispatchEvent(new Event("chosen"));
  box.scrollIntoView({ block: "nearest" });
}
