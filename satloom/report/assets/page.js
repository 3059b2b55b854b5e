"use strict";
// What every page shares. Users' text enters the page only through element() and plain().

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const INK = "#1c2733", BLUE = "#1f6fb2", ORANGE = "#d9530b", GREEN = "#16866b", GREY = "#8793a0", RED = "#b3142b";
const PALETTE = [BLUE, ORANGE, GREEN, "#8e5bb5", "#c99a06", "#3fb0d6", "#c2457d", "#6b7a1e",
  "#7a5138", "#2b3f8c", "#f08f7a", GREY];
// The parts of a response in order: the key of each, what is waited for, and its colour.
const RESPONSE_PARTS = [["uplink", "an uplink", ORANGE], ["pass", "a pass", BLUE], ["downlink", "a downlink", GREEN]];

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Plotly reads tags in its labels.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const isNarrow = () => window.innerWidth <= 600;
const isTouched = matchMedia("(pointer: coarse)").matches;
const NUMBER_FORMATS = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const number = (value, digits = 2) => NUMBER_FORMATS[digits].format(value);
const counted = (count, noun, plural = `${noun}s`) => `${number(count)} ${count === 1 ? noun : plural}`;
const indices = (list) => list.map((_, index) => index);
// Priorities have no scale of their own, so a small one must not read as 0.
const worth = (value) => (value < 1 ? String(Number(value.toPrecision(3))) : number(value));

function shorten(text, most = isNarrow() ? 12 : 24) {
  const letters = [...text];
  if (letters.length <= most) return text;
  return letters.slice(0, most - 6).join("") + "…" + letters.slice(-5).join("");
}

// Starting Plotly takes longer than all the rest, so the top of a page is filled in before it loads.
for (const holder of document.querySelectorAll("[data-text]")) holder.textContent = data[holder.dataset.text];
byId("warnings")?.append(...data.warnings.map((warning) => element("li", warning)));
for (const list of document.querySelectorAll("[data-figures]")) {
  for (const [label, value, remark, isAlarming] of data[list.dataset.figures]) {
    const amount = element("dd", value);
    const clauses = element("small");
    clauses.append(...remark.split(/(?<=;) /).flatMap((clause) => [" ", element("span", clause)]).slice(1));
    amount.append(" ", clauses);
    list.appendChild(element("div", "", isAlarming ? "alarming" : "")).append(element("dt", label), amount);
  }
}

// A chart that is drawn anew as the reader zooms gives `reset`, since Plotly forgets its first view.
function draw(id, traces, { xaxis, yaxis, ...layout }, reset) {
  const home = reset ? { name: "Reset axes", icon: Plotly.Icons.home, click: reset } : "resetScale2d";
  byId(id).closest("section").hidden = false;
  const axis = { gridcolor: "#e9edf1", zeroline: false, automargin: true, ticklabelstandoff: 4 };
  return Plotly.react(id, traces, {
    width: byId(id).clientWidth,
    height: 280,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", align: "left", font: { color: INK } },
    hovermode: "closest",
    dragmode: isTouched ? false : "zoom", // a finger on a chart must still scroll the page
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis, ...(yaxis.title && { title: { ...yaxis.title, standoff: 12 } }) },
    ...layout,
  }, {
    displaylogo: false,
    showTips: false,
    doubleClick: reset ? false : "reset",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", home, "toImage"]],
  });
}

// Where a finger scrolls, Plotly would count a tap twice, as a touch and as the click that follows it.
document.addEventListener("touchstart", (event) => {
  if (event.target.closest(".js-plotly-plot")?.layout.dragmode === false) event.stopPropagation();
}, { capture: true, passive: true });

function onNewWidth(redraw) {
  let width = window.innerWidth, timer;
  window.addEventListener("resize", () => {
    if (window.innerWidth === width) return;
    width = window.innerWidth;
    clearTimeout(timer);
    timer = setTimeout(redraw, 150);
  });
}
