// A row for each satellite and antenna, redrawn for the stretch of time in view.

const PAGE_ROWS = 12;

function pager(id, noun, count) {
  const select = byId(id);
  for (let first = 0; first < count; first += PAGE_ROWS) {
    select.append(element("option", `${noun} ${first + 1}–${Math.min(first + PAGE_ROWS, count)} of ${count}`));
  }
  select.hidden = count <= PAGE_ROWS;
  select.addEventListener("change", () => document.dispatchEvent(new Event("paged")));
  return {
    rows() {
      const first = Math.max(select.selectedIndex, 0) * PAGE_ROWS;
      return Array.from({ length: Math.min(PAGE_ROWS, count - first) }, (_, row) => first + row);
    },
    turnTo(row) {
      if (row >= 0) select.selectedIndex = Math.floor(row / PAGE_ROWS);
    },
  };
}
const satellitePage = pager("satellite-page", "Satellites", satellites.name.length);
const antennaPage = pager("antenna-page", "Antennas", antennas.name.length);

{
  const MOST_LABELS = 2500, SATELLITE_ROW = 44, ANTENNA_ROW = 26;
  let from = 0, to = data.horizon_s;
  const seen = (task) => [tasks.observation_start_s[task], tasks.observation_end_s[task]];
  const sent = (task) => [tasks.transmission_start_s[task], tasks.transmission_end_s[task]];
  const pairs = (edges) => Array.from({ length: edges.length / 2 }, (_, i) => edges.slice(2 * i, 2 * i + 2));
  const inView = ([start, end]) => end >= from && start <= to;
  const layer = (name, fillcolor) => ({ name, fillcolor, x: [], y: [], mode: "none", fill: "toself", hoverinfo: "skip" });

  // Boxes are at least a pixel wide, and those that would then overlap become one.
  function addBoxes(trace, intervals, middle, height, leastPixels = 1) {
    const pixel = (to - from) / byId("timeline").clientWidth, boxes = [];
    for (const [start, end] of intervals.filter(inView).sort((a, b) => a[0] - b[0])) {
      const last = boxes.at(-1), right = Math.max(end, start + pixel * leastPixels);
      if (last && start < last[1] - 0.01) last[1] = Math.max(last[1], right);
      else boxes.push([start, right]);
    }
    for (const [start, end] of boxes) {
      const seam = end - start > 5 * pixel && leastPixels === 1 ? pixel * 0.7 : 0;
      const left = stamp(Math.max(start, 2 * from - to)), right = stamp(Math.min(end - seam, 2 * to - from));
      trace.x.push(left, right, right, left, null);
      trace.y.push(middle - height / 2, middle - height / 2, middle + height / 2, middle + height / 2, null);
    }
  }

  function drawTimeline() {
    const targetWindows = layer("target windows", "#d3e4f3"), linkWindows = layer("link windows", "#d5ece5");
    const observations = layer("observations", BLUE), transmissions = layer("transmissions", GREEN);
    const ownWindows = layer("chosen task’s windows", "#f5c84c"), own = layer("chosen task", ORANGE);
    const labels = [], names = [], ticks = [], hasLinks = receivers.name.length > 0;
    let top = 0;

    function lane(windows, busy, edges, rows, interval, middle) {
      addBoxes(windows, pairs(edges), middle, 18);
      addBoxes(busy, rows.map(interval), middle, 11);
      if (rows.includes(chosen)) addBoxes(own, [interval(chosen)], middle, 18, 3);
      for (const task of rows) if (inView(interval(task))) labels.push([task, interval(task), middle]);
    }
    function row(name, height) {
      names.push(plain(shorten(name)));
      ticks.push(top + height / 2);
      top += height;
    }
    for (const satellite of satellitePage.rows()) {
      const rows = ofSatellite[satellite], windows = chosen === null ? [] : windowsOf(chosen);
      lane(targetWindows, observations, satellites.target_edges_s[satellite], rows, seen, top + 13);
      addBoxes(ownWindows, windows.filter(([s]) => s === satellite).map((w) => w.slice(1)), top + 13, 18, 3);
      if (hasLinks) lane(linkWindows, transmissions, satellites.link_edges_s[satellite], rows.filter(isSent), sent, top + 31);
      row(satellites.name[satellite], hasLinks ? SATELLITE_ROW : ANTENNA_ROW);
    }
    const divide = top + 6;
    if (hasLinks) top += 12;
    for (const antenna of antennaPage.rows()) {
      lane(linkWindows, transmissions, receivers.link_edges_s[antennas.receiver[antenna]], ofAntenna[antenna], sent, top + 13);
      row(antennaName(antenna), ANTENNA_ROW);
    }

    const pickable = labels.length <= MOST_LABELS ? labels : [];
    byId("timeline-note").textContent = pickable === labels ? "" : "Zoom in to point at single tasks.";
    const handles = {
      mode: "markers", marker: { opacity: 0, size: 10 }, hoverinfo: "text",
      x: pickable.map(([, [start, end]]) => stamp((Math.max(start, from) + Math.min(end, to)) / 2)),
      y: pickable.map((label) => label[2]),
      customdata: pickable.map((label) => label[0]),
      text: pickable.map(([task, [start, end]]) => `${taskLabel(task)}<br>${clock(start)}, for ${span(end - start)}`),
    };
    const layers = [targetWindows, linkWindows, ownWindows, observations, transmissions, own];
    byId("legend").replaceChildren(...layers.filter(({ x }) => x.length).map(({ name, fillcolor }) => {
      const entry = element("span", name);
      entry.style.borderColor = fillcolor;
      return entry;
    }));
    return draw("timeline", [...layers, handles], {
      height: top + (isNarrow() ? 55 : 70), showlegend: false, margin: { l: 10, r: 20, t: isNarrow() ? 4 : 24, b: 45 },
      xaxis: timeAxis(from, to),
      yaxis: { range: [top, 0], tickvals: ticks, ticktext: names, fixedrange: true, showgrid: false },
      shapes: hasLinks ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: divide, y1: divide, line: { color: "#b9c3cd", width: 1 } }] : [],
    }, showAll);
  }

  function show(start, end) {
    [from, to] = [start, end];
    drawTimeline();
  }

  const showAll = () => show(0, data.horizon_s);

  drawTimeline();
  chooseOnClick("timeline");
  byId("timeline").on("plotly_relayout", () => show(...byId("timeline").layout.xaxis.range.map(secondsAt)));
  byId("whole-horizon").addEventListener("click", showAll);
  byId("timeline").on("plotly_doubleclick", () => setTimeout(showAll));
  document.addEventListener("paged", drawTimeline);
  document.addEventListener("chosen", () => {
    [from, to] = [0, data.horizon_s];
    if (isDelivered(chosen)) {
      const start = seen(chosen)[0], end = (isSent(chosen) ? sent : seen)(chosen)[1];
      const margin = Math.max((end - start) * 0.15, 300);
      [from, to] = [Math.max(start - margin, 0), Math.min(end + margin, data.horizon_s)];
    }
    satellitePage.turnTo(isDelivered(chosen) ? tasks.satellite[chosen] : windowsOf(chosen)[0]?.[0]);
    antennaPage.turnTo(tasks.antenna[chosen]);
    document.dispatchEvent(new Event("paged"));
  });
  onNewWidth(drawTimeline);
}
