// The map, on plain axes: Plotly's own maps fetch their outlines from the network.
{
  const MOST_MARKERS = 5000;
  const hidden = new Set();
  const extent = (values, edge) => (values.length ?
    [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))] : [-edge, edge]);

  // A view around a box, with a degree as long in both directions.
  function framed([west, east], [south, north]) {
    const width = byId("map").clientWidth, regional = Math.min(width / (isNarrow() ? 1.5 : 2), 520);
    let across = Math.max((east - west) * 1.2, ((north - south) * 1.2 * width) / regional, 20);
    if (across > 240) across = 360;
    const height = Math.round(across === 360 ? width / 2 : regional);
    const centred = (low, high, size, edge) => {
      const middle = Math.max(size / 2 - edge, Math.min(edge - size / 2, (low + high) / 2));
      return [middle - size / 2, middle + size / 2];
    };
    return { x: centred(west, east, across, 180), y: centred(south, north, (across * height) / width, 90), height };
  }
  const home = () => framed(extent(tasks.lon_deg, 180), extent(tasks.lat_deg, 90));
  let view = home();

  function show(wanted) {
    view = wanted;
    drawMap();
  }
  const showTargets = () => show(home());

  // One marker for each cell of the finest grid that leaves few enough.
  function visibleTasks() {
    const [west, east] = view.x, [south, north] = view.y, { lon_deg: lon, lat_deg: lat } = tasks;
    const inside = everyTask.filter((t) => lon[t] >= west && lon[t] <= east && lat[t] >= south && lat[t] <= north);
    let shown = inside;
    for (let cells = 400; shown.length > MOST_MARKERS; cells *= 0.85) {
      const size = (east - west) / cells, seen = new Set();
      shown = inside.filter((t) => {
        const cell = Math.floor((lon[t] - west) / size) * 1e6 + Math.floor((lat[t] - south) / size);
        return !seen.has(cell) && seen.add(cell);
      });
    }
    const thinned = `${number(shown.length)} of ${number(inside.length)} targets are drawn; zoom in for the rest.`;
    byId("map-note").textContent = `${shown.length < inside.length ? thinned : ""} ${data.tracks.note}`;
    return shown;
  }

  const targets = (name, rows, marker) => ({
    name, marker, mode: "markers", hoverinfo: "text", customdata: rows,
    x: rows.map((t) => tasks.lon_deg[t]), y: rows.map((t) => tasks.lat_deg[t]), text: rows.map(taskLabel),
  });

  function sites(kind, symbol) {
    const rows = receivers.name.map((_, r) => r).filter((r) => receivers.kind[r] === kind && receivers.lat_deg[r] !== null);
    return {
      name: kind, mode: rows.length > 12 || isNarrow() ? "markers" : "markers+text", hoverinfo: "text",
      x: rows.map((r) => receivers.lon_deg[r]), y: rows.map((r) => receivers.lat_deg[r]),
      text: rows.map((r) => plain(shorten(receivers.name[r]))), hovertext: rows.map((r) => plain(receivers.name[r])),
      textposition: rows.map((r) => `bottom ${receivers.lon_deg[r] > 160 ? "left" : receivers.lon_deg[r] < -160 ? "right" : "center"}`),
      textfont: { shadow: "auto" },
      marker: { symbol, size: isNarrow() ? 9 : 12, color: INK, line: { color: "#fff", width: 1 } },
    };
  }

  // As a picture the land costs Plotly nothing to redraw. The fill hides the borders of countries.
  const steps = data.land_steps_per_deg;
  const outlines = data.land.map(([x, y, ...moves]) => `M${x} ${y}l${moves.join(" ")}z`).join("");
  const picture = `<svg xmlns="http://www.w3.org/2000/svg" preserveAspectRatio="none"
    viewBox="${-180 * steps} ${-90 * steps} ${360 * steps} ${180 * steps}">
    <path d="${outlines}" transform="scale(1 -1)" fill="#fbfaf5" stroke="#a9b4bd" stroke-width="1.6"
    stroke-linejoin="round" vector-effect="non-scaling-stroke" paint-order="stroke"/></svg>`;
  const land = {
    source: `data:image/svg+xml;base64,${btoa(picture)}`,
    xref: "x", yref: "y", x: -180, y: 90, sizex: 360, sizey: 180, sizing: "stretch", layer: "below",
  };

  function drawMap() {
    const shown = visibleTasks(), size = (shown.length > 2000 ? 4 : 6) * (isNarrow() ? 0.6 : 1);
    const traces = [
      { name: "ground tracks", x: data.tracks.lon_deg, y: data.tracks.lat_deg, mode: "lines", hoverinfo: "skip",
        line: { color: "rgba(70, 100, 130, 0.22)", width: isNarrow() ? 0.4 : 0.8 } },
      targets(DELIVERED, shown.filter(isDelivered), { color: BLUE, size }),
      targets("left out", shown.filter((t) => !isDelivered(t)), { color: ORANGE, size: size + 1, symbol: "x" }),
      sites("station", "triangle-up"),
      sites("relay", "diamond"),
      { ...targets("chosen", chosen === null ? [] : [chosen], { size: 18, symbol: "circle-open", color: INK, line: { width: 3 } }), showlegend: false },
    ];
    for (const trace of traces) if (hidden.has(trace.name)) trace.visible = "legendonly";
    const axis = { visible: false, automargin: false }, legend = isNarrow() ? 66 : 30;
    return draw("map", traces, {
      height: view.height + legend, margin: { l: 0, r: 0, t: legend, b: 0 }, plot_bgcolor: "#e8f1f8",
      showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemsizing: "constant", itemdoubleclick: false },
      xaxis: { ...axis, range: [...view.x] }, yaxis: { ...axis, range: [...view.y], scaleanchor: "x" },
      images: [land],
    }, showTargets);
  }

  drawMap();
  chooseOnClick("map");
  byId("map").on("plotly_restyle", () => {
    hidden.clear();
    for (const trace of byId("map").data) if (trace.visible === "legendonly") hidden.add(trace.name);
  });
  byId("map").on("plotly_relayout", () => {
    const { xaxis, yaxis } = byId("map").layout;
    view = { ...view, x: xaxis.range, y: yaxis.range };
    if (everyTask.length > MOST_MARKERS) drawMap();
  });
  document.addEventListener("chosen", () => {
    const within = (value, [low, high]) => low <= value && value <= high;
    if (!within(tasks.lon_deg[chosen], view.x) || !within(tasks.lat_deg[chosen], view.y)) view = home();
    drawMap();
  });
  byId("map").on("plotly_doubleclick", () => setTimeout(showTargets));
  byId("all-targets").addEventListener("click", showTargets);
  byId("whole-world").addEventListener("click", () => show(framed([-180, 180], [-90, 90])));
  onNewWidth(showTargets);
}
