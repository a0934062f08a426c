// What every chart shares. The scripts of a page are joined into one, and this comes first.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const places = (list) => Array.from(list.keys());
const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const numerals = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 6 });
const number = (value) => numerals.format(value);

// Plotly reads tags and entities in every label, so all of a user's text goes through here.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A heading in bold, then those of the lines that are not empty or false.
function tooltip(heading, lines) {
  return [`<b>${plain(heading)}</b>`, ...lines.filter(Boolean).map(plain)].join("<br>");
}

// A colour given as #rrggbb, with an opacity from 0 to 1.
function translucent(code, opacity) {
  const channels = [1, 3, 5].map((start) => parseInt(code.slice(start, start + 2), 16));
  return `rgba(${channels.join(",")},${opacity})`;
}

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const half = Math.floor(most / 2); // names in a fleet tend to differ at their ends
  return `${letters.slice(0, half).join("")}…${letters.slice(1 - half).join("")}`;
}

// The unit in which a span of so many seconds reads best, and its length in seconds.
function timeUnit(seconds) {
  return seconds < 1 ? ["ms", 0.001] : seconds < 120 ? ["s", 1] : seconds < 7200 ? ["min", 60] : ["h", 3600];
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    automargin: true,
    ticklabelstandoff: 4,
    gridcolor: colour("rule"),
    zeroline: false,
    exponentformat: "none",
    separatethousands: true,
    ...more,
  };
}

// A row for each name, from the top. Rows are numbered, so that no name is taken for a number or a date.
function rowAxis(id, names) {
  return axis("", {
    tickvals: places(names),
    ticktext: names.map((name) => plain(shortened(name, Math.floor(byId(id).clientWidth / 17)))),
    range: [names.length - 0.5, -0.5],
    fixedrange: true,
    showgrid: false,
  });
}

const setHeight = (id, height_px) => byId(id).style.setProperty("--height", `${height_px}px`);

const LEGEND = { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" };

function plot(id, traces, layout) {
  const shared = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    margin: { l: 10, r: 14, t: 34, b: 10 },
    showlegend: true,
    legend: LEGEND,
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: colour("muted"), font: { color: colour("ink") }, align: "left" },
    modebar: { orientation: "v" },
  };
  // The buttons are listed, since Plotly's own list has one that uploads the chart.
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: id, scale: 2, width: null, height: null },
  };
  return Plotly.react(id, traces, { ...shared, ...layout }, config);
}

const drawings = [];

// Draw when the page opens, if it has this element.
function whenPresent(id, draw) {
  if (byId(id)) drawings.push(draw);
}

async function drawAll() {
  for (const draw of drawings) {
    await new Promise((resume) => setTimeout(resume)); // lets the browser paint, and the reader scroll
    await draw();
  }
  document.body.dataset.drawn = "true";
}
