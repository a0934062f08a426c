// What the charts of a run or plan share. Times are seconds since the start.

const { tasks, images, contacts, satellites } = DATA;
const MOST_MARKS = 5000; // SVG grows slow past this, and WebGL may be absent

// Plotly would read a number or a Date in the reader's time zone; it takes text as it is.
const moment = (at_s) => new Date(DATA.start_ms + Math.round(at_s * 1000)).toISOString().slice(0, -1).replace("T", " ");
const clock = (at_s) => moment(at_s).slice(0, 19);
const timeAxis = (more) => axis("Time (UTC)", { type: "date", range: [moment(0), moment(DATA.end_s)], ...more });
const goodImages = places(images.task).filter((image) => images.outcome[image] === "completed");

// An even sample, which keeps the proportions of the whole.
function thinned(rows, most) {
  if (rows.length <= most) return rows;
  return Array.from({ length: most }, (_, place) => rows[Math.round((place * (rows.length - 1)) / (most - 1))]);
}

function sayShown(id, shown, inView, noun) {
  byId(id).textContent =
    shown < inView ? `Showing ${number(shown)} of the ${number(inView)} ${noun} in view; zoom in for the rest.` : "";
}

// Draw a chart that holds only what is in view, and again whenever the view or the control changes.
async function followView(id, control, draw) {
  await draw();
  byId(id).on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.includes("range"))) draw();
  });
  control?.addEventListener("change", draw);
}

function line(name, x, y, hue, style = {}) {
  return { name, x, y, mode: "lines", line: { color: colour(hue), width: 2, ...style } };
}

function ceiling(name, level) {
  return line(name, [moment(0), moment(DATA.end_s)], [level, level], "ink", { width: 1.2, dash: "5px,4px" });
}
