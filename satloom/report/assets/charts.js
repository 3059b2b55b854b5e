// Looks, links, storage, battery, response, latency and convergence. A chart with nothing to show stays hidden.
{
  function drawLinks() {
    const { receiver, share, total, bin_s: bin } = data.link_use;
    if (!receiver.length) return;
    const names = receiver.map((r) => receivers.name[r]), rows = receiver.map((_, row) => row);
    if (receiver.length < receivers.name.length) byId("links-note").textContent = `These are the ${receiver.length} busiest receivers.`;
    draw("links", [{
      type: "heatmap", x: share[0].map((_, i) => stamp((i + 0.5) * bin)), y: rows, z: share, zmin: 0, zmax: 100, ygap: 3,
      text: share.map((values, row) => values.map((value) => `${plain(names[row])}: ${value}%`)), hoverinfo: "x+text", hoverongaps: false,
      colorscale: [[0, "#e3f2ed"], [1, "#0d6b54"]], colorbar: { thickness: 10, ticksuffix: "%", outlinewidth: 0, xpad: 4 },
    }], {
      height: Math.max(200, 60 + 22 * rows.length), xaxis: { ...timeAxis(), nticks: isNarrow() ? 3 : 5 },
      yaxis: { autorange: "reversed", tickvals: rows, ticktext: rows.map((row) => `${plain(shorten(names[row]))}  <b>${total[row]}%</b> `), showgrid: false, fixedrange: true },
    });
  }

  // A line for each satellite on the timeline's page, and their limits dashed.
  function drawLevels(id, title, shape, limits, limitName, series) {
    const rows = satellitePage.rows().filter(series);
    const marks = [...new Set(rows.map((s) => limits[s]))].filter((limit) => limit !== null);
    const traces = rows.map((s) => {
      const [times, levels] = series(s);
      return {
        name: plain(shorten(satellites.name[s])), x: times.map(stamp), y: levels, mode: "lines",
        line: { shape, width: 1.3, color: PALETTE[s % PALETTE.length] },
      };
    });
    traces.push(...marks.map((limit) => ({
      name: limitName, x: [stamp(0), stamp(data.horizon_s)], y: [limit, limit], mode: "lines", showlegend: false,
      line: { color: INK, dash: "dash", width: 1 },
    })));
    byId(`${id}-note`).textContent = (marks.length ? `Dashed: the ${limitName}. ` : "") +
      (byId("satellite-page").hidden ? "" : "The satellites are those on the timeline’s page.");
    draw(id, traces, { height: 300, showlegend: true, xaxis: { ...timeAxis(), nticks: isNarrow() ? 3 : 5 }, yaxis: { title: { text: title }, rangemode: "tozero" } });
  }

  function traceStorage(satellite, unitMbit) {
    const changes = ofSatellite[satellite].flatMap((task) => [
      [Math.max(tasks.observation_start_s[task], 0), tasks.data_mbit[task]],
      ...(isSent(task) ? [[tasks.transmission_end_s[task], -tasks.data_mbit[task]]] : []),
    ]).concat([[0, 0], [data.horizon_s, 0]]).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    let held = 0;
    return [changes.map(([time]) => time), changes.map(([, change]) => Math.round((held += change) * 1000) / 1000 / unitMbit)];
  }

  function drawResources() {
    if (taken.some((task) => tasks.data_mbit[task] > 0)) {
      const peak = (s) => traceStorage(s, 1)[1].reduce((a, b) => Math.max(a, b), satellites.storage_mbit[s] ?? 0);
      const [unit, unitMbit] = dataUnit(Math.max(...satellitePage.rows().map(peak)));
      const capacities = satellites.storage_mbit.map((mbit) => (mbit === null ? null : mbit / unitMbit));
      drawLevels("storage", `${unit} on board`, "hv", capacities, "capacity", (s) => traceStorage(s, unitMbit));
    }
    if (satellites.battery.some(Boolean)) drawLevels("battery", "Wh", "linear", satellites.min_wh, "minimum", (s) => satellites.battery[s]);
  }

  function drawSpread(id, values, title, unit, bins) {
    if (!values.length) return;
    draw(id, [{
      type: "histogram", x: values, ...bins, marker: { color: BLUE }, hovertemplate: `%{y} images: %{x}${unit}<extra></extra>`,
    }], { height: 220, bargap: 0.06, xaxis: { title: { text: title }, rangemode: "tozero" }, yaxis: { title: { text: "images" } } });
  }

  function drawSpreads() {
    const known = (column) => taken.map((task) => column[task]).filter((value) => value !== null);
    drawSpread("angles", known(tasks.off_nadir_deg), "degrees off nadir", "°", { xbins: { start: 0, size: 2 } });
    if (data.has_clouds) drawSpread("clouds", known(tasks.cloud).map((cloud) => 100 * cloud), "forecast cloud, %", "%", { xbins: { start: 0, size: 5 } });
    for (const [id, waits] of [["responses", known(tasks.response_s)], ["latency", taken.map(latency).filter((wait) => wait !== null)]]) {
      const [unit, seconds] = waits.some((wait) => wait > 7200) ? ["hours", 3600] : ["minutes", 60];
      drawSpread(id, waits.map((wait) => wait / seconds), unit, ` ${unit}`, { nbinsx: 40 });
    }
  }

  function drawConvergence() {
    const { seconds: x, best_profit: best, current_profit: current } = data.convergence;
    if (x.length < 2) return;
    const traces = [{ name: "best", x, y: best, mode: "lines", line: { color: BLUE, shape: "hv" } }];
    if (current.some((profit, i) => profit !== best[i])) {
      traces.unshift({ name: "current", x, y: current, mode: "lines", line: { color: GREY, width: 1 } });
    }
    if (data.bound !== null) {
      byId("bound-note").hidden = false;
      traces.push({ name: "bound", x: [0, x.at(-1)], y: [data.bound, data.bound], mode: "lines", line: { color: INK, dash: "dash", width: 1 } });
    }
    draw("convergence", traces, { showlegend: true, xaxis: { title: { text: "seconds of search" } }, yaxis: { title: { text: "profit" } } });
  }

  function drawCharts() {
    drawLinks();
    drawResources();
    drawSpreads();
    drawConvergence();
  }

  // The top of the page is painted first.
  setTimeout(() => {
    drawCharts();
    document.body.dataset.ready = "yes";
  });
  let page = 0;
  document.addEventListener("paged", () => {
    if (page === byId("satellite-page").selectedIndex) return;
    page = byId("satellite-page").selectedIndex;
    drawResources();
  });
  onNewWidth(drawCharts);
}
