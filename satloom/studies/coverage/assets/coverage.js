// Three maps on plain axes, since Plotly's own maps fetch their outlines, and two plots by latitude.

const { places, values, latitudes } = data;
const isGrid = !places.task, NEVER = "#b4bcc4", SEA = "#eef3f7";
const stops = (...colors) => colors.map((color, i) => [i / (colors.length - 1), color]);
const WAITS = stops("#fff7d1", "#fed976", "#fd9a44", "#e8502a", "#a50f2d");
const COUNTS = stops("#f4fad2", "#bfe5b4", "#62c0c0", "#2a8cbf", "#27499c");
const everyPlace = values.accesses.map((_, place) => place), isSeen = (place) => values.accesses[place] > 0;
const seen = everyPlace.filter(isSeen), unseen = everyPlace.filter((place) => !isSeen(place));
const largest = (some) => some.reduce((a, b) => Math.max(a, b), 0);
const unitFor = (hours) => (largest(hours) < 2 ? { scale: 60, unit: " min" } : { scale: 1, unit: " h" });

// The box with a margin, widened to fill the room, with a kilometre about as long both ways.
function viewFor(width, tallest) {
  const [west, south, east, north] = places.box;
  const stretch = 1 / Math.max(Math.cos(((south + north) / 2) * (Math.PI / 180)), 0.4);
  const margin = Math.max((east - west) / stretch, north - south, isGrid ? 0 : 30) * 0.06;
  const y = [Math.max(south - margin, -90), Math.min(north + margin, 90)], tall = (y[1] - y[0]) * stretch;
  const wide = Math.min(Math.max(east - west + 2 * margin * stretch, (tall * width) / tallest), 360);
  const x = [(west + east - wide) / 2, (west + east + wide) / 2];
  return { x, y, stretch, width, height: Math.min(Math.max((width * tall) / wide, 60), tallest) };
}

const coasts = (view) => [{
  ...backdrop(view, [{ rings: LAND, isCoast: true, stroke: INK, width: view.width < 600 ? 0.6 : 0.8 }]), opacity: 0.75, layer: isGrid ? "above" : "below",
}];

function picture(valueOf, hover, style) {
  const { box: [west, south, east, north], across, down, shows, lengths } = places;
  const pixels = new Array(across * down), dx = (east - west) / across, dy = (north - south) / down;
  let at = 0;
  shows.forEach((place, run) => pixels.fill(place < 0 ? null : valueOf(place), at, (at += lengths[run])));
  return {
    type: "heatmap", x0: west + dx / 2, dx, y0: south + dy / 2, dy, hoverongaps: false, zsmooth: false,
    z: Array.from({ length: down }, (_, row) => pixels.slice(row * across, (row + 1) * across)),
    hovertemplate: `${hover}<br>latitude %{y:.2f}°, longitude %{x:.2f}°<extra></extra>`, ...style,
  };
}

const markers = (some, hover, marker) => ({
  mode: "markers", x: some.map((place) => places.lon_deg[place]), y: some.map((place) => places.lat_deg[place]),
  text: some.map((place) => plain(shorten(places.task[place], 40))), hovertemplate: `%{text}: ${hover}<extra></extra>`,
  marker: { size: everyPlace.length > 300 ? (isNarrow() ? 4 : 6) : 11, line: { color: "#5b6875", width: 0.4 }, ...marker },
});

function drawMap(id) {
  const isCount = id === "accesses", { scale, unit } = isCount ? { scale: 1, unit: "" } : unitFor(seen.map((place) => values[id][place]));
  const valueOf = (place) => values[id][place] * scale, sorted = Float64Array.from(seen, valueOf).sort();
  // Polar orbits crowd their accesses onto a few cells, which would take up most of the colours.
  const high = sorted[Math.ceil((sorted.length - 1) * (isCount ? 0.98 : 1))], shape = isCount ? "," : ".2f";
  const color = {
    coloraxis: {
      colorscale: isCount ? COUNTS : WAITS, cmin: Math.min(sorted[0], high - (isCount ? 1 : 0.01)), cmax: high,
      colorbar: { orientation: "h", y: 1, yref: "container", yanchor: "top", thickness: 10, len: 0.9, outlinewidth: 0, ypad: 6, ticksuffix: unit },
    },
  };
  if (color.coloraxis.cmin < 0) Object.assign(color.coloraxis, { cmin: 0, cmax: 1 });
  const traces = [];
  if (unseen.length) traces.push(isGrid ?
    picture((place) => (isSeen(place) ? null : 0), "never seen", { colorscale: stops(NEVER, NEVER), showscale: false }) :
    markers(unseen, "never seen", { color: NEVER, symbol: "x" }));
  if (seen.length) traces.push(isGrid ?
    picture((place) => (isSeen(place) ? valueOf(place) : null), `%{z:${shape}}${unit}`, { coloraxis: "coloraxis" }) :
    markers(seen, `%{marker.color:${shape}}${unit}`, { color: seen.map(valueOf), coloraxis: "coloraxis" }));
  const margin = { l: 44, r: 14, t: 48, b: 30 };
  const view = viewFor(byId(id).clientWidth - margin.l - margin.r, id === "max_gap_h" && !isNarrow() ? 580 : 380);
  const axis = { ticksuffix: "°", showgrid: false, automargin: false, constrain: "domain" };
  draw(id, traces, {
    ...(seen.length && color), margin, images: coasts(view), plot_bgcolor: SEA, showlegend: false,
    height: view.height + margin.t + margin.b,
    xaxis: { ...axis, range: [...view.x] }, yaxis: { ...axis, range: [...view.y], scaleanchor: "x", scaleratio: view.stretch },
  });
}

function drawLatitudes() {
  const { scale, unit } = unitFor(latitudes.worst_gap_h), x = latitudes.lat_deg;
  const line = (name, y, color, factor = 1, dash = "solid") => ({
    name, x, y: y.map((value) => (value === null ? null : value * factor)), mode: "lines+markers",
    line: { color, dash, width: 2 }, marker: { size: x.length > 30 ? 2 : 6 },
  });
  const range = [Math.max(x[0] - 1, -90), Math.min(x.at(-1) + 1, 90)];
  const layout = (title) => ({
    height: 320, hovermode: "x unified",
    xaxis: { title: { text: "latitude" }, ticksuffix: "°", hoverformat: ".2f", range: [...range] },
    yaxis: { title: { text: title }, rangemode: "tozero", hoverformat: ".2f" },
  });
  draw("waits", [
    line("worst gap", latitudes.worst_gap_h, "#a50f2d", scale),
    line("mean of the worst gaps", latitudes.max_gap_h, "#fd9a44", scale, "dot"),
    line("mean response", latitudes.mean_response_h, BLUE, scale),
  ], layout(unit === " h" ? "hours" : "minutes"));
  draw("counts", [line("accesses", latitudes.accesses, GREEN)], layout("accesses"));
}

function drawAll() {
  Object.keys(values).forEach(drawMap);
  drawLatitudes();
}

byId("map-note").textContent = [
  unseen.length ? "Grey is never seen." : "",
  data.thinned ? `Where ${isGrid ? "cells" : "tasks"} are too close to draw, the maps show the one with the longest gap.` : "",
].join(" ");
byId("waits-note").textContent = "The worst and the means along each band of latitude." +
  (unseen.length ? " Places that are never seen are left out." : "");
onNewWidth(drawAll);
drawAll();
document.body.dataset.ready = "yes";
