// One figure against one varied key, with a line for each combination of the other keys.

const MOST_LINES = 24, MOST_FAILURES = 50;
const FORMATS = data.formats;
const columns = Object.keys(data.keys).length ? data.keys : data.seed ? { seed: data.seed.map(String) } : { case: ["1"] };
const keys = Object.keys(columns), cases = data.error.map((_, row) => row);
const describe = (row, some) => some.map((key) => `${key} = ${columns[key][row]}`).join(", ");

function groups(rows, label) {
  const found = new Map();
  for (const row of rows) (found.get(label(row)) ?? found.set(label(row), []).get(label(row))).push(row);
  return [...found];
}

function drawPlot() {
  const key = keys[byId("key").selectedIndex], figure = byId("figure").value, values = data.figures[figure];
  const labels = [...new Set(columns[key])], isNumeric = labels.every((label) => Number.isFinite(Number(label)));
  const place = (label) => (isNumeric ? Number(label) : labels.indexOf(label));
  const lines = groups(cases.filter((row) => values[row] !== null), (row) => describe(row, keys.filter((k) => k !== key)));
  const traces = lines.slice(0, MOST_LINES).map(([name, rows], line) => {
    const points = groups(rows, (row) => place(columns[key][row])).sort((a, b) => a[0] - b[0]);
    const samples = points.map(([, seeds]) => seeds.map((row) => values[row]));
    const y = samples.map((some) => some.reduce((a, b) => a + b) / some.length);
    const color = PALETTE[line % PALETTE.length];
    return {
      name: plain(name), x: points.map(([x]) => x), y, mode: isNumeric ? "lines+markers" : "markers",
      marker: { color, size: 8 }, line: { color, dash: line < PALETTE.length ? "solid" : "dot" },
      text: points.map(([, [row]]) => plain(describe(row, keys)) + (figure === "gap" ? `<br>${data.mean_gap[row]}` : "")),
      hoverinfo: figure === "gap" ? "text" : "text+y",
      error_y: {
        visible: samples.some((some) => some.length > 1), color, thickness: 1,
        array: samples.map((some, i) => Math.max(...some) - y[i]),
        arrayminus: samples.map((some, i) => y[i] - Math.min(...some)),
      },
    };
  });
  byId("plot-note").textContent = lines.length > MOST_LINES ? `The first ${MOST_LINES} of ${lines.length} lines are drawn.` : "";
  const places = labels.map(place), low = Math.min(...places);
  const ticks = labels.length > 12 && isNumeric ? {} : { tickvals: places, ticktext: labels.map((label) => plain(shorten(label, 40))) };
  draw("plot", traces, {
    height: 460, showlegend: keys.length > 1,
    xaxis: { title: { text: plain(key) }, type: low > 0 && isNumeric && Math.max(...places) >= 30 * low ? "log" : "linear", ...ticks },
    yaxis: { title: { text: figure }, tickformat: FORMATS[figure], hoverformat: FORMATS[figure] },
  });
}

// A bar for each combination of values, with its means over the seeds.
function drawResponses() {
  const all = groups(cases.filter((row) => data.figures.response_median_s[row] !== null), (row) => describe(row, keys));
  const bars = all.slice(0, MOST_LINES).map(([, rows]) => rows), y = indices(bars);
  if (!bars.length) return;
  const means = (figure) => bars.map((rows) => rows.reduce((sum, row) => sum + data.figures[figure][row], 0) / rows.length);
  const [unit, seconds] = Math.max(...means("response_p95_s")) > 10800 ? ["hours", 3600] : ["minutes", 60];
  const trace = (name, figure) => ({ name, y, x: means(figure).map((value) => value / seconds), hovertemplate: `${name}: %{x:.3~r} ${unit}<extra></extra>` });
  const waits = RESPONSE_PARTS.map(([key, name, color]) => ({ ...trace(`wait for ${name}`, `${key}_wait_s`), type: "bar", orientation: "h", marker: { color } }));
  const marks = [["median", "response_median_s", "diamond"], ["95th percentile", "response_p95_s", "circle-open"]]
    .map(([name, figure, symbol]) => ({ ...trace(name, figure), mode: "markers", marker: { color: INK, symbol, size: 10 } }));
  const tasks = means("completed");
  const label = ([row], bar) => `${plain(shorten(keys.map((key) => columns[key][row]).join(", "), isNarrow() ? 16 : 48))}<br>${counted(Math.round(tasks[bar]), "task")}`;
  byId("response-note").textContent = all.length > bars.length ? `The first ${bars.length} of ${all.length} combinations are drawn.` : "";
  draw("responses", [...waits, ...marks], {
    height: 110 + 52 * bars.length, barmode: "stack", showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { title: { text: unit }, rangemode: "tozero" },
    yaxis: { title: { text: plain(keys.join(", ")) }, autorange: "reversed", tickvals: y, ticktext: bars.map(label), showgrid: false, fixedrange: true },
  });
}

function drawAll() {
  if (data.has_order_times && data.figures.response_median_s) drawResponses();
  drawPlot();
}

const failed = cases.filter((row) => data.error[row]);
byId("name").textContent = data.name;
byId("subtitle").textContent = `Cases: ${number(cases.length)}, of which ${number(failed.length)} failed · varying ${keys.join(", ")}`;
byId("figure").append(...Object.keys(FORMATS).filter((f) => f !== "gap" || data.figures.gap.some((gap) => gap !== null)).map((f) => element("option", f)));
byId("key").append(...keys.map((key) => element("option", `against ${key}`)));
byId("seeds-note").hidden = !data.seed;
byId("key").hidden = keys.length < 2;
for (const [error, [row, ...alike]] of groups(failed, (row) => data.error[row]).slice(0, MOST_FAILURES)) {
  const item = byId("failures").appendChild(element("li"));
  item.append(element("strong", describe(row, keys)), alike.length ? ` and ${alike.length} more` : "", element("p", error, "note"));
}
byId("failures").parentNode.hidden = !failed.length;
for (const id of ["figure", "key"]) byId(id).addEventListener("change", drawPlot);
onNewWidth(drawAll);
drawAll();
document.body.dataset.ready = "yes";
