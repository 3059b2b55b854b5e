// A row for each satellite and antenna, redrawn for the stretch of time in view.
// From afar, the activities of one pass are one block; from near, each has its own.

const PAGE_ROWS = 12;

function makePager(id, noun, count) {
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
const satellitePage = makePager("satellite-page", "Satellites", satellites.name.length);
const antennaPage = makePager("antenna-page", "Antennas", antennas.name.length);

// Zooms to a stretch of time, and turns to the pages that hold a satellite and an antenna.
const showOnTimeline = (() => {
  const LANE = 22, BAR = 16, SINGLES_BELOW_S = 2400, SINGLES_BELOW_S_PER_PIXEL = 5, SHORTEST_VIEW_S = 20;
  // Activities belong to one pass unless a longer pause parts them.
  const IMAGING = { noun: "taken", pause: 600, pixels: () => (isNarrow() ? 6 : 18) };
  const SENDING = { noun: "sent", pause: 120, pixels: () => (isNarrow() ? 3 : 8) };
  let from = 0, to = data.horizon_s, pixel;

  const byStart = (a, b) => a.start - b.start;
  const observationOf = (task) => ({ task, start: tasks.observation_start_s[task], end: tasks.observation_end_s[task] });
  const transmissionOf = (piece) => ({ task: pieces.row[piece], antenna: pieces.antenna[piece], start: pieces.start_s[piece], end: pieces.end_s[piece] });
  const everySent = indices(pieces.row).map(transmissionOf).sort(byStart);
  const seenBy = ofSatellite.map((rows) => rows.map(observationOf).sort(byStart));
  const sentBy = groupBy(everySent, satellites.name.length, ({ task }) => tasks.satellite[task]);
  const sentTo = groupBy(everySent, antennas.name.length, ({ antenna }) => antenna);
  const spans = (edges) => Array.from({ length: edges.length / 2 }, (_, i) => ({ start: edges[2 * i], end: edges[2 * i + 1] }));
  const outages = indices(data.outages.only).map((o) => {
    const { satellite, receiver, antenna, only, start_s: start, end_s: end } = data.outages;
    return { satellite: satellite[o], receiver: receiver[o], antenna: antenna[o], only: only[o], start: start[o], end: end[o] };
  }).sort(byStart);
  const spansOf = (table) => indices(table.lane).map((row) => ({ row, satellite: table.satellite[row], lane: table.lane[row], start: table.start_s[row], end: table.end_s[row] }));
  const bookings = spansOf(data.bookings), missedContacts = spansOf(data.contacts).filter(({ row }) => data.contacts.missed[row]);
  const inView = ({ start, end }) => end >= from && start <= to;
  const layer = (name, fillcolor) => ({ name, fillcolor, x: [], y: [], mode: "none", fill: "toself", hoverinfo: "skip" });

  // Joins spans, in order of time, that lie within `pause` or would overlap once widened to be seen.
  function joinBlocks(items, leastPixels, pause = -0.01) {
    const blocks = [];
    for (const item of items.filter(inView)) {
      const last = blocks.at(-1), right = Math.max(item.end, item.start + pixel * leastPixels);
      if (last && item.start < Math.max(last.end + pause, last.right - 0.01)) {
        last.items.push(item);
        Object.assign(last, { end: Math.max(last.end, item.end), right: Math.max(last.right, item.end) });
      } else blocks.push({ start: item.start, end: item.end, right, items: [item] });
    }
    return blocks;
  }

  function addBoxes(trace, blocks, middle, height, seamPixels = 0) {
    for (const { start, right: end } of blocks) {
      const seam = end - start > 4 * pixel ? seamPixels * pixel : 0;
      const left = stamp(Math.max(start, 2 * from - to)), right = stamp(Math.min(end - seam, 2 * to - from));
      trace.x.push(left, right, right, left, null);
      trace.y.push(middle - height / 2, middle - height / 2, middle + height / 2, middle + height / 2, null);
    }
  }

  function describeBlock({ start, end, items }, { noun }) {
    const images = [...new Set(items.map(({ task }) => task))];
    const heading = images.length === 1 ? taskLabel(images[0]) : `<b>${number(images.length)} images ${noun}</b>`;
    return { images, text: `${heading}<br>${formatTime(start)}, for ${formatDuration(end - start)}` };
  }

  function drawTimeline() {
    const targetWindows = layer("targets in view", "#dce9f5"), linkWindows = layer("link in view", "#dcefe9");
    const observations = layer("imaging", BLUE), transmissions = layer("downlink", GREEN);
    const ownWindows = layer("chosen task’s windows", "#f5c84c"), own = layer("chosen task", ORANGE);
    const flown = layer("already flown", "rgba(91, 104, 117, 0.14)");
    const down = { ...layer("outage", "#f0b9c0"), fillpattern: { shape: "/", size: 6, solidity: 0.3, fgcolor: RED, bgcolor: "#fbe9eb" } };
    const markDown = (applies) => addBoxes(down, joinBlocks(outages.filter(applies), 3), top + LANE / 2, LANE);
    const booked = layer("confirmed booking", "#b99be0"), missed = layer("missed contact", RED);
    function markContacts(applies) {
      addBoxes(booked, joinBlocks(bookings.filter(applies), isNear ? 1 : SENDING.pixels()), top + LANE / 2, LANE + 2);
      addBoxes(missed, joinBlocks(missedContacts.filter(applies), isNear ? 1 : SENDING.pixels()), top + LANE / 2, BAR);
    }
    const handles = { mode: "lines", line: { width: 0 }, hoverinfo: "text", x: [], y: [], text: [], customdata: [] };
    const counts = { name: "counts", mode: "text", textfont: { color: "#fff", size: 11 }, hoverinfo: "skip", x: [], y: [], text: [] };
    const names = [], ticks = [], rules = [];
    // A margin that Plotly works out itself makes it draw everything twice.
    const fontSize = isNarrow() ? 10 : 12, ruler = Object.assign(element("canvas").getContext("2d"), { font: `${fontSize}px system-ui, sans-serif` });
    const rowNames = [...satellitePage.rows().map((s) => satellites.name[s]), ...antennaPage.rows().map((a) => antennas.name[a])];
    const marginLeft = Math.ceil(Math.max(36, ...rowNames.map((name) => ruler.measureText(shorten(name)).width))) + 8;
    pixel = (to - from) / (byId("timeline").clientWidth - marginLeft - 20);
    const isNear = to - from <= SINGLES_BELOW_S || pixel <= SINGLES_BELOW_S_PER_PIXEL;
    let top = 0;

    function drawLane(windows, edges, busy, activities, kind) {
      const middle = top + LANE / 2, blocks = isNear ? joinBlocks(activities, 1) : joinBlocks(activities, kind.pixels(), kind.pause);
      addBoxes(windows, joinBlocks(spans(edges), 1, isNear ? 0 : kind.pause), middle, BAR + 4);
      addBoxes(busy, blocks, middle, BAR, 1);
      addBoxes(own, joinBlocks(activities.filter(({ task }) => task === chosen), 3), middle, BAR + 4);
      for (const block of blocks) {
        const left = Math.max(block.start, from), width = Math.min(block.right, to) - left, { images, text } = describeBlock(block, kind);
        // Plotly finds only points under the pointer, so a long block has one every few pixels.
        const count = Math.ceil(width / pixel / 30) || 1;
        for (let step = 0.5; step < count; step++) {
          const at = left + (width * step) / count;
          handles.x.push(stamp(at));
          handles.y.push(middle);
          handles.text.push(text);
          handles.customdata.push({ task: images.length === 1 ? images[0] : null, start: block.start, end: block.end, at });
        }
        const label = isNear && images.length === 1 ? shorten(tasks.id[images[0]], 24) : String(images.length);
        if (width / pixel < 6.5 * label.length + 3) continue;
        counts.x.push(stamp(left + (width - pixel) / 2));
        counts.y.push(middle);
        counts.text.push(plain(label));
      }
      top += LANE;
    }
    function drawRow(name, drawLanes) {
      const first = top;
      top += 3;
      drawLanes();
      top += 3;
      names.push(plain(shorten(name)));
      ticks.push((first + top) / 2);
      rules.push(top);
    }
    for (const satellite of satellitePage.rows()) {
      drawRow(satellites.name[satellite], () => {
        const windows = (chosen === null ? [] : windowsOf(chosen)).filter(([s]) => s === satellite).map(([, start, end]) => ({ start, end }));
        addBoxes(ownWindows, joinBlocks(windows.sort(byStart), 3), top + LANE / 2, BAR + 8);
        markDown((o) => o.satellite === satellite && o.only !== "links");
        drawLane(targetWindows, satellites.target_edges_s[satellite], observations, seenBy[satellite], IMAGING);
        if (!hasLinks) return;
        markDown((o) => o.satellite === satellite && o.only !== "imaging");
        markContacts((each) => each.satellite === satellite);
        drawLane(linkWindows, satellites.link_edges_s[satellite], transmissions, sentBy[satellite], SENDING);
      });
    }
    const divide = top;
    for (const antenna of antennaPage.rows()) {
      const receiver = antennas.receiver[antenna];
      drawRow(antennas.name[antenna], () => {
        markDown((o) => o.receiver === receiver && [null, antennas.number[antenna]].includes(o.antenna));
        markContacts(({ lane }) => lane === antenna);
        drawLane(linkWindows, receivers.link_edges_s[receiver], transmissions, sentTo[antenna], SENDING);
      });
    }
    if (data.replanned_s > from) addBoxes(flown, [{ start: 0, right: data.replanned_s }], top / 2, top);

    byId("timeline-note").textContent = isNear ? "A block is one image. Choose it to see its task." :
      "A block is one pass, with its number of images where that fits. Short ones are drawn wider. Choose one to zoom in.";
    const layers = [flown, targetWindows, linkWindows, booked, down, ownWindows, missed, observations, transmissions, own];
    byId("legend").replaceChildren(...[observations, transmissions, targetWindows, linkWindows, booked, missed, down, flown, own, ownWindows].filter(({ x }) => x.length).map(({ name, fillcolor }) => {
      const entry = element("span", name);
      entry.style.borderColor = fillcolor;
      return entry;
    }));
    const rule = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: y === divide && hasLinks ? GREY : "#e3e8ed", width: 1 } });
    const now = { type: "line", yref: "paper", y0: 0, y1: 1, x0: stamp(data.replanned_s), x1: stamp(data.replanned_s), line: { color: INK, width: 1.5 } };
    return draw("timeline", [...layers, counts, handles], {
      height: top + (isNarrow() ? 49 : 69), showlegend: false, margin: { l: marginLeft, r: 20, t: isNarrow() ? 4 : 24, b: 45, autoexpand: false },
      xaxis: timeAxis(from, to), shapes: [...rules.map(rule), ...(data.replanned_s > from && data.replanned_s < to ? [now] : [])],
      yaxis: { range: [top, 0], tickvals: ticks, ticktext: names, tickfont: { size: fontSize }, fixedrange: true, showgrid: false },
    }, showAll);
  }

  function moveTo(middle, wanted) {
    const length = Math.min(Math.max(wanted, SHORTEST_VIEW_S), data.horizon_s);
    from = Math.min(Math.max(middle - length / 2, 0), data.horizon_s - length);
    to = from + length;
  }

  function show(middle, length) {
    moveTo(middle, length);
    drawTimeline();
  }
  const showAll = () => show(0, data.horizon_s);

  function showAround(start, end, satellite, antenna) {
    moveTo((start + end) / 2, end - start + 2 * Math.max((end - start) * 0.15, 300));
    satellitePage.turnTo(satellite);
    antennaPage.turnTo(antenna);
    document.dispatchEvent(new Event("paged"));
  }

  drawTimeline();
  byId("timeline").on("plotly_click", ({ points: [{ customdata: { task, start, end, at } }] }) => {
    const whole = (end - start) * 1.2 + 60, closer = (to - from) / 4;
    if (task !== null) choose(task);
    else show(whole < closer ? (start + end) / 2 : at, Math.min(whole, closer));
  });
  byId("timeline").on("plotly_relayout", () => {
    const [start, end] = byId("timeline").layout.xaxis.range.map(secondsAt);
    show((start + end) / 2, end - start);
  });
  byId("whole-horizon").addEventListener("click", showAll);
  for (const [id, shift, factor] of [["earlier", -0.7, 1], ["later", 0.7, 1], ["timeline-in", 0, 1 / 3], ["timeline-out", 0, 3]]) {
    byId(id).addEventListener("click", () => show((from + to) / 2 + shift * (to - from), (to - from) * factor));
  }
  byId("timeline").on("plotly_doubleclick", () => setTimeout(showAll));
  document.addEventListener("paged", drawTimeline);
  document.addEventListener("chosen", () => {
    const activities = [...(isTaken(chosen) ? [observationOf(chosen)] : []), ...piecesOf(chosen).map(transmissionOf)];
    const satellite = isTaken(chosen) ? tasks.satellite[chosen] : windowsOf(chosen)[0]?.[0];
    showAround(activities[0]?.start ?? 0, activities.at(-1)?.end ?? data.horizon_s, satellite, tasks.antenna[chosen]);
  });
  onNewWidth(drawTimeline);

  return (...where) => {
    showAround(...where);
    byId("timeline").scrollIntoView({ block: "center" });
  };
})();
