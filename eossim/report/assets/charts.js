// What every chart shares. The scripts of a page are joined into one, and this comes first.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const LEGEND = { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" };
const NUMERALS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 6 });
const drawings = [];

const places = (list) => Array.from(list.keys());
const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const least = (values) => values.reduce((fewest, value) => Math.min(fewest, value), Infinity);
const number = (value) => NUMERALS.format(value);

// One of the style sheet's colours.
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

// A colour given as #rrggbb, with an opacity from 0 to 1.
function translucent(code, opacity) {
  const channels = [1, 3, 5].map((start) => parseInt(code.slice(start, start + 2), 16));
  return `rgba(${channels.join(",")},${opacity})`;
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

// Plotly reads tags and entities in every label, so all of a user's text goes through here.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// A heading in bold, then those of the lines that are not empty or false. Plotly does not wrap them by itself.
function tooltip(heading, lines) {
  const wrapped = lines.filter(Boolean).flatMap((text) => text.match(/\S.{0,55}(?=\s|$)|\S{1,56}/gsu) ?? []);
  return [`<b>${plain(heading)}</b>`, ...wrapped.map(plain)].join("<br>");
}

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const half = Math.floor(most / 2); // names in a fleet tend to differ at their ends
  return `${letters.slice(0, half).join("")}…${letters.slice(1 - half).join("")}`;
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
  const mostLetters = Math.floor(byId(id).clientWidth / 17);
  return axis("", {
    tickvals: places(names),
    ticktext: names.map((name) => plain(shortened(name, mostLetters))),
    range: [names.length - 0.5, -0.5],
    fixedrange: true,
    showgrid: false,
  });
}

function setHeight(id, height_px) {
  byId(id).style.setProperty("--height", `${height_px}px`);
}

function plot(id, traces, layout) {
  const shared = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    margin: { l: 10, r: 14, t: 34, b: 10 },
    showlegend: true,
    legend: LEGEND,
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: colour("muted"), font: { color: colour("ink") }, align: "left" },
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
