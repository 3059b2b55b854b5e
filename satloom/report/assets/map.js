// The map, on plain axes: Plotly's own maps fetch their outlines from the network.

const { areas, footprints } = data.ground;
const ofArea = groupBy(everyTask, areas.name.length, (task) => tasks.area[task]);

// Frames some tasks, or an area's tasks and its outline.
const showOnMap = (() => {
  const MOST_MARKERS = 3000, MOST_AREA_LABELS = 30, NARROWEST_DEG = 0.05, WORLD_FROM_DEG = 240;
  const GRATICULE_DEG = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 90];
  const [areaRings, footprintRings] = [areas, footprints].map(({ rings }) => decodedRings(rings, data.ground.steps_per_deg));
  const hidden = new Set(), wrapped = (lon) => lon - 360 * Math.round(lon / 360);
  const margin = () => ({ l: isNarrow() ? 38 : 48, r: 2, t: 2, b: 20 });

  function measureRoom() {
    const width = byId("map").clientWidth - margin().l - margin().r;
    return { width, height: Math.round(Math.min(width / (isNarrow() ? 1 : 2), 480)) };
  }

  // How much longer a degree of latitude is drawn, so that a region keeps its shape.
  const stretch = (lat, across) => 1 / Math.cos(Math.min(Math.abs(lat), 80) * Math.min(Math.max(1.5 - across / 160, 0), 1) * (Math.PI / 180));

  function centreView(lon, lat, wanted) {
    const { width, height } = measureRoom(), across = Math.max(wanted, NARROWEST_DEG);
    if (across > WORLD_FROM_DEG) return { x: [-180, 180], y: [-90, 90], width, height: Math.round(width / 2) };
    const down = Math.min((across * height) / width / stretch(lat, across), 180);
    const middle = Math.max(down / 2 - 90, Math.min(90 - down / 2, lat));
    return { x: [wrapped(lon) - across / 2, wrapped(lon) + across / 2], y: [middle - down / 2, middle + down / 2], width, height };
  }

  function frameRanges([west, east], [south, north], slack = 1, least = 0) {
    const { width, height } = measureRoom(), lat = (south + north) / 2;
    const across = Math.max(east - west, ((north - south) * stretch(lat, east - west) * width) / height);
    return centreView((west + east) / 2, lat, Math.max(across * slack, least));
  }

  // The shortest range of longitudes that holds them all, which may cross the date line.
  function frameTasks(rows, rings = []) {
    if (!rows.length) return centreView(0, 0, 360);
    const lons = Float64Array.from([...rows.map((t) => tasks.lon_deg[t]), ...rings.flatMap((r) => [r.west, r.east])], wrapped).sort();
    const lats = Float64Array.from([...rows.map((t) => tasks.lat_deg[t]), ...rings.flatMap((r) => [r.south, r.north])]).sort();
    let range = [lons[0], lons.at(-1)];
    for (let i = 1; i < lons.length; i++) if (lons[i - 1] + 360 - lons[i] < range[1] - range[0]) range = [lons[i], lons[i - 1] + 360];
    return frameRanges(range, [lats[0], lats.at(-1)], 1.15, rings.length ? 0 : 6);
  }

  const frameAllTasks = () => frameTasks(everyTask, areaRings);
  let view = frameAllTasks();
  const middle = ([low, high]) => (low + high) / 2, length = ([low, high]) => high - low;
  const near = (lon) => middle(view.x) + wrapped(lon - middle(view.x));
  const isInView = (t) => Math.abs(near(tasks.lon_deg[t]) - middle(view.x)) <= length(view.x) / 2 + 1e-9 &&
    tasks.lat_deg[t] >= view.y[0] && tasks.lat_deg[t] <= view.y[1];

  function show(wanted) {
    view = wanted;
    drawMap();
  }
  const showTargets = () => show(frameAllTasks());

  // Where its footprint shows whether a scene was taken, a marker would only hide the ground.
  const areaHeights = groupBy(indices(areaRings), areas.name.length, (ring) => areas.owner[ring])
    .map((rings) => rings.reduce((most, ring) => Math.max(most, areaRings[ring].north - areaRings[ring].south), 0));
  const isOutlined = (t) => t in tasks.serves || (areaHeights[tasks.area[t]] * view.height) / length(view.y) > 6;

  // One marker for each cell of the finest grid that leaves few enough, and every required task missed.
  function pickVisibleTasks() {
    const inside = everyTask.filter(isInView);
    let shown = inside;
    for (let cells = 400; shown.length > MOST_MARKERS; cells *= 0.85) {
      const size = length(view.x) / cells, seen = new Set();
      const isFirst = (t) => {
        const cell = Math.floor((near(tasks.lon_deg[t]) - view.x[0]) / size) * 1e6 + Math.floor((tasks.lat_deg[t] - view.y[0]) / size);
        return !seen.has(cell) && seen.add(cell);
      };
      shown = inside.filter(isFirst);
    }
    const missed = shown === inside ? [] : inside.filter(isMissed).slice(0, MOST_MARKERS);
    shown = [...new Set([...shown, ...missed])];
    const thinned = `${number(shown.length)} of ${number(inside.length)} targets are drawn; zoom in for the rest.`;
    byId("map-note").textContent = `${shown.length < inside.length ? thinned : ""} ${data.tracks.note}`;
    return shown;
  }

  const markTargets = (name, rows, marker) => ({
    name, marker, mode: "markers", hoverinfo: "text", customdata: rows,
    x: rows.map((t) => near(tasks.lon_deg[t])), y: rows.map((t) => tasks.lat_deg[t]), text: rows.map(taskLabel),
  });

  // 0 at the west edge of the view and 2 at the east, where a label must turn inwards; otherwise 1.
  const edgeNear = (lon) => 1 + Math.sign(Math.trunc((lon - middle(view.x)) / ((isNarrow() ? 0.25 : 0.42) * length(view.x))));

  function markReceivers(kind, symbol, receivers = data.receivers) {
    const rows = indices(receivers.name).filter((r) => receivers.kind[r] === kind && receivers.lat_deg[r] !== null);
    const x = rows.map((r) => near(receivers.lon_deg[r])), y = rows.map((r) => receivers.lat_deg[r]);
    return {
      name: kind, x, y, mode: rows.length > 12 || isNarrow() ? "markers" : "markers+text", hoverinfo: "text",
      text: rows.map((r) => plain(shorten(receivers.name[r]))), hovertext: rows.map((r) => plain(receivers.name[r])),
      textposition: x.map((lon) => `bottom ${["right", "center", "left"][edgeNear(lon)]}`), textfont: { shadow: "auto" },
      marker: { symbol, size: isNarrow() ? 9 : 12, color: INK, line: { color: "#fff", width: 1 } },
    };
  }

  function labelAreas() {
    const rows = ofArea.map((own) => own.filter(isInView)), shown = indices(rows).filter((area) => rows[area].length);
    const labelled = shown.length > MOST_AREA_LABELS ? [] : shown;
    const median = (area) => Float64Array.from(rows[area], (t) => near(tasks.lon_deg[t])).sort()[rows[area].length >> 1];
    // The rows of strips lie at their middles, so the label of their area goes above its outline.
    const sweptTop = (area) => areaRings
      .filter(({ north }, ring) => areas.owner[ring] === area && north < view.y[1] - 0.07 * length(view.y) && ofArea[area].some(isSwept))
      .reduce((top, { north }) => Math.max(top, north), -90);
    return labelled.map((area) => ({
      text: `${plain(shorten(areas.name[area]))} <b>${formatCovered(areas.covered[area])}</b>`,
      x: median(area), xanchor: ["left", "center", "right"][edgeNear(median(area))],
      y: rows[area].reduce((top, t) => Math.max(top, tasks.lat_deg[t]), sweptTop(area)),
      yanchor: "bottom", yshift: 10, showarrow: false, bgcolor: "rgba(255, 255, 255, 0.85)", borderpad: 2,
    }));
  }

  function traceTracks() {
    const turns = turnsIn(view.x), { lon_deg: lon, lat_deg: lat } = data.tracks;
    return {
      name: "ground tracks", mode: "lines", hoverinfo: "skip", legendrank: 2000,
      x: turns.flatMap((turn) => lon.map((x) => (x === null ? null : x + turn))), y: turns.flatMap(() => lat),
      line: { color: "rgba(70, 100, 130, 0.16)", width: isNarrow() ? 0.5 : 0.8 },
    };
  }

  function buildAxis([low, high], most, [negative, positive], shown) {
    const step = GRATICULE_DEG.find((each) => (high - low) / each <= most), tickvals = [];
    for (let line = Math.floor(low / step) + 1; line * step < high - 0.01 * (high - low); line++) tickvals.push(line * step);
    const text = (value) => `${number(Math.abs(value))}°${value % 180 === 0 ? "" : value < 0 ? negative : positive}`;
    return {
      range: [low, high], tickvals, ticktext: tickvals.map((value) => text(shown(value))), tickangle: 0, ticklabelstandoff: 2,
      tickfont: { size: 10, color: "#5b6875" }, gridcolor: "rgba(70, 100, 130, 0.18)", automargin: false,
    };
  }

  function drawMap() {
    const shown = pickVisibleTasks(), size = (shown.length > 1500 ? 4.5 : 6.5) * (isNarrow() && length(view.x) > 30 ? 0.65 : 1);
    const markTasks = (name, isWanted, marker) => {
      const rows = shown.filter(isWanted);
      return markTargets(name, rows, { size, ...marker, ...(areaRings.length && { opacity: rows.map((t) => (isOutlined(t) ? 0 : 1)) }) });
    };
    const layers = [
      { name: "areas", rings: areaRings, fill: "rgba(217, 83, 11, 0.16)", stroke: ORANGE },
      { name: "footprints", rings: footprintRings, fill: "rgba(94, 162, 220, 0.8)", stroke: BLUE, width: 0.6 },
    ].filter(({ rings }) => rings.length);
    const traces = [
      traceTracks(),
      markTasks(DELIVERED, isDelivered, { color: BLUE }),
      markTasks(ON_BOARD, isOnBoard, { color: BLUE, symbol: "circle-open" }),
      markTasks("left out", (t) => isLeftOut(t) && !isMissed(t), { color: "rgba(226, 110, 40, 0.7)", symbol: "x" }),
      markTasks(MISSED, isMissed, { color: RED, size: size + 6, symbol: "x", line: { color: "#fff", width: 1 } }),
      markReceivers("station", "triangle-up"),
      markReceivers("relay", "diamond"),
      markReceivers("gateway", "square", data.gateways),
      ...layers.map(({ name, fill, stroke }) => ({
        name, x: [null], y: [null], mode: "markers", marker: { symbol: "square", color: fill, line: { color: stroke, width: 1 } },
      })),
      { ...markTargets("chosen", chosen === null ? [] : [chosen], { size: 18, symbol: "circle-open", color: INK, line: { width: 3 } }), showlegend: false },
    ];
    for (const trace of traces) {
      if (trace.x.length && hidden.has(trace.name)) trace.visible = "legendonly";
      if (trace.marker?.opacity?.every((opacity) => opacity === 0)) trace.showlegend = false;
    }
    const entries = traces.filter(({ x, showlegend }) => x.length && showlegend !== false).length;
    const top = isNarrow() ? 8 + 19 * Math.ceil(entries / 2) : 30, edges = { ...margin(), t: top, autoexpand: false };
    const picture = backdrop(view, [
      { rings: LAND, isCoast: true, fill: "#fbfaf5", stroke: "#9fadb8", width: length(view.x) > 60 ? 0.6 : 1 },
      ...layers.filter(({ name }) => !hidden.has(name)),
      { rings: footprintRings.filter((_, ring) => footprints.row[footprints.owner[ring]] === chosen), stroke: INK, width: 2 },
    ]);
    return draw("map", traces, {
      height: view.height + edges.t + edges.b, margin: edges, plot_bgcolor: "#e3eef7", images: [picture],
      annotations: hidden.has("areas") ? [] : labelAreas(), showlegend: true,
      legend: { orientation: "h", x: 0, xref: "container", y: 1, yanchor: "bottom", itemsizing: "constant", itemdoubleclick: false, maxheight: 200 },
      ...(isTouched && length(view.x) < 0.9 * length(frameAllTasks().x) && { dragmode: "pan" }),
      xaxis: buildAxis(view.x, isNarrow() ? 5 : 12, "WE", wrapped), yaxis: buildAxis(view.y, 6, "SN", (lat) => lat),
    }, showTargets);
  }

  drawMap();
  byId("map").on("plotly_click", ({ points: [{ customdata }] }) => customdata !== undefined && choose(customdata));
  byId("map").on("plotly_legendclick", ({ data: traces, curveNumber }) => {
    const { name } = traces[curveNumber];
    if (!hidden.delete(name)) hidden.add(name);
    drawMap();
    return false;
  });
  byId("map").on("plotly_relayout", () => {
    const [x, y] = ["xaxis", "yaxis"].map((axis) => byId("map").layout[axis].range);
    const isPanned = Math.abs(length(x) / length(view.x) - 1) < 1e-6;
    show(isPanned ? centreView(middle(x), middle(y), length(x)) : frameRanges(x, y));
  });
  document.addEventListener("chosen", () => {
    show(isInView(chosen) ? view : centreView(tasks.lon_deg[chosen], tasks.lat_deg[chosen], length(view.x)));
  });
  byId("map").on("plotly_doubleclick", () => setTimeout(showTargets));
  byId("all-targets").addEventListener("click", showTargets);
  byId("whole-world").addEventListener("click", () => show(centreView(0, 0, 360)));
  for (const [id, factor] of [["map-in", 0.5], ["map-out", 2]]) {
    byId(id).addEventListener("click", () => show(centreView(middle(view.x), middle(view.y), length(view.x) * factor)));
  }
  onNewWidth(showTargets);

  return (rows, area) => {
    show(frameTasks(rows, areaRings.filter((_, ring) => areas.owner[ring] === area)));
    byId("map").scrollIntoView({ block: "center" });
  };
})();
