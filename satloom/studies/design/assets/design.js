// The best design of each size, and a map of the chosen one on plain axes.

const { designs, places } = data, isNetwork = "stations" in designs;
const WAITS = ["#fff7d1", "#fed976", "#fd9a44", "#e8502a", "#a50f2d"].map((color, i) => [i / 4, color]);

function drawTrade() {
  const x = isNetwork ? designs.count : designs.satellites, isProfit = isNetwork && designs.profit[0] !== null;
  const y = isProfit ? designs.profit : isNetwork ? designs.wait_s.map((wait) => wait / 60) : designs.max_gap_h;
  const unit = isProfit ? "" : isNetwork ? " min" : " h", chosen = x.indexOf(data.size);
  const text = x.map((size, row) => (isNetwork ? plain(shorten(designs.stations[row], 90)) : counted(size, "satellite")));
  const traces = [
    { x: [x[chosen]], y: [y[chosen]], mode: "markers", hoverinfo: "skip", marker: { symbol: "circle-open", size: 20, color: ORANGE, line: { width: 2.5 } } },
    { x, y, text, mode: "lines+markers", line: { color: BLUE }, marker: { size: 8 }, hovertemplate: `%{text}: %{y:,.2f}${unit}<extra></extra>` },
  ];
  const aims = data.aim_h === null ? [] : [data.aim_h], top = Math.max(...y, ...aims), margin = 0.5 + (x.at(-1) - x[0]) / 50;
  draw("trade", traces, {
    height: 340, showlegend: false,
    shapes: aims.map((aim) => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: aim, y1: aim, line: { color: INK, dash: "dash", width: 1 },
      label: { text: `aim: ${number(aim)} h`, textposition: "start" },
    })),
    xaxis: { title: { text: isNetwork ? "stations" : "satellites" }, range: [x[0] - margin, x.at(-1) + margin], ...(x.at(-1) - x[0] < 25 && { dtick: 1 }) },
    yaxis: { title: { text: isProfit ? "profit" : isNetwork ? "mean wait, minutes" : "worst wait, hours" }, range: [Math.min(0, ...y), top * 1.1 || 1] },
  });
}

function traceStations() {
  return [false, true].map((isChosen) => {
    const rows = indices(places.station).filter((row) => places.chosen[row] === isChosen);
    return {
      x: rows.map((row) => places.lon_deg[row]), y: rows.map((row) => places.lat_deg[row]), text: rows.map((row) => plain(shorten(places.station[row]))),
      mode: isChosen && rows.length <= 20 ? "markers+text" : "markers", textposition: rows.map((row) => (places.lat_deg[row] > 70 ? "bottom center" : "top center")),
      hoverinfo: "text", cliponaxis: false,
      marker: { symbol: "triangle-up", size: isChosen ? 14 : 8, color: isChosen ? ORANGE : GREY, line: { color: "#fff", width: 1 } },
    };
  });
}

function traceConstellation() {
  const tracks = data.tracks.map(({ name, x, y }, row) => ({
    x, y, mode: "lines", opacity: 0.45, line: { color: PALETTE[row % PALETTE.length], width: 1 }, hovertemplate: `${plain(name).replaceAll("%", "&#37;")}<extra></extra>`,
  }));
  return [...tracks, {
    x: places.lon_deg, y: places.lat_deg, mode: "markers", text: places.task?.map((task) => `${plain(shorten(task, 40))}: `),
    hovertemplate: `${places.task ? "%{text}" : ""}%{marker.color:.2f} h<extra></extra>`,
    marker: {
      size: places.lat_deg.length > 100 || isNarrow() ? 6 : 11, line: { color: "#5b6875", width: 0.4 }, color: places.max_gap_h, colorscale: WAITS,
      colorbar: { orientation: "h", y: 1, yref: "container", yanchor: "top", thickness: 10, len: 0.9, outlinewidth: 0, ypad: 6, ticksuffix: " h" },
    },
  }];
}

function drawMap() {
  const margin = { l: 44, r: 14, t: isNetwork ? 10 : 48, b: 30 }, width = byId("map").clientWidth - margin.l - margin.r;
  const view = { x: [-180, 180], y: [-90, 90], width, height: width / 2 };
  const axis = { ticksuffix: "°", showgrid: false, automargin: false, constrain: "domain" };
  draw("map", isNetwork ? traceStations() : traceConstellation(), {
    margin, height: view.height + margin.t + margin.b, plot_bgcolor: "#eef3f7", showlegend: false,
    images: [backdrop(view, [{ rings: LAND, isCoast: true, fill: "#fff", stroke: GREY, width: 0.7 }])],
    xaxis: { ...axis, range: [...view.x] }, yaxis: { ...axis, range: [...view.y], scaleanchor: "x" },
  });
}

function drawAll() {
  drawTrade();
  drawMap();
}

byId("map-note").textContent = isNetwork ? "The chosen stations are orange, and the other candidates grey." : "The colour of a place is its worst wait. Lines are the satellites’ first revolutions.";
onNewWidth(drawAll);
drawAll();
document.body.dataset.ready = "yes";
