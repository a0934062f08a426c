// What the charts of a run or plan share. Times are seconds since the start.
// A column that would be all blank is absent from DATA, so those are read with `cell`.

const { tasks, images, contacts, satellites } = DATA;
const MOST_MARKS = 5000; // SVG grows slow past this, and WebGL may be absent
const MOST_LABELS_IN_TOOLTIP = 8;
const PLACERS = { round: "a round", urgent: "urgent placement", repair: "a repair" };
const observations = places(images.task).filter((image) => images.is_observation[image]);

// A value, or null for a blank.
function cell(column, row) {
  const value = column?.[row] ?? null;
  return value === "" ? null : value;
}

const isoTime = (at_s) => new Date(DATA.start_ms + Math.round(at_s * 1000)).toISOString();
// Plotly would read a number or a Date in the reader's time zone; it takes text as it is.
const moment = (at_s) => isoTime(at_s).slice(0, -1).replace("T", " ");
const clock = (at_s) => moment(at_s).slice(0, 19);
// Rounded down, so that only what is finished reads 100%.
const percent = (share) => `${Math.floor(share * 1000 + 1e-9) / 10}%`;

function timeAxis(more) {
  return axis("Time (UTC)", { type: "date", range: [moment(0), moment(DATA.end_s)], ...more });
}

// The unit in which a span of so many seconds reads best.
function timeUnit(seconds) {
  if (seconds < 1) return { name: "ms", length_s: 0.001 };
  if (seconds < 120) return { name: "s", length_s: 1 };
  if (seconds < 7200) return { name: "min", length_s: 60 };
  return { name: "h", length_s: 3600 };
}

// An even sample, which keeps the proportions of the whole.
function thinned(rows, most) {
  if (rows.length <= most) return rows;
  const stride = (rows.length - 1) / (most - 1);
  return Array.from({ length: most }, (_, place) => rows[Math.round(place * stride)]);
}

// Owns up to a sample. It says nothing if all is shown.
function sampleNote(shown, inView, noun) {
  if (shown === inView) return "";
  return `Showing ${number(shown)} of the ${number(inView)} ${noun} in view; zoom in for the rest.`;
}

// Draw a chart that holds only what is in view, and again whenever the view or the control changes.
async function followView(id, control, draw) {
  await draw();
  byId(id).on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.includes("range"))) draw();
  });
  control?.addEventListener("change", () => draw());
}

function line(name, x, y, hue, style = {}) {
  return { name, x, y, mode: "lines", line: { color: colour(hue), width: 2, ...style } };
}

function ceiling(name, level) {
  return line(name, [moment(0), moment(DATA.end_s)], [level, level], "ink", { width: 1.2, dash: "5px,4px" });
}

// The user's own columns, as lines of a tooltip.
function labelLines(task) {
  const filled = DATA.labels.filter(([, texts]) => texts[task]).slice(0, MOST_LABELS_IN_TOOLTIP);
  return filled.map(([heading, texts]) => `${shortened(heading, 30)}: ${shortened(texts[task], 80)}`);
}

// Such as "2 of 3", or null for a task with one visit.
function visitsText(task) {
  if (!(cell(tasks.visits, task) > 1)) return null;
  return `${Number(tasks.visits_done[task].toFixed(2))} of ${number(tasks.visits[task])}`;
}

function describeTask(task) {
  const image = tasks.image[task];
  const share = cell(tasks.share, task);
  const visits = visitsText(task);
  const first = share === null ? "" : "First image: ";
  return tooltip(tasks.id[task], [
    ...labelLines(task),
    `Priority ${number(tasks.priority[task])}`,
    share !== null && `${percent(share)} done${visits ? `: ${visits} visits` : ""}`,
    image !== null && `${first}${satellites[images.sat[image]].name} at ${clock(images.start_s[image])}`,
    tasks.reason[task],
    cell(tasks.detail, task),
  ]);
}

function describeImage(image) {
  const task = images.task[image];
  const ifKnown = (column, say) => cell(column, image) !== null && say(column[image]);
  return tooltip(tasks.id[task], [
    ...labelLines(task),
    `Priority ${number(tasks.priority[task])}, ${Math.abs(images.angle_deg[image]).toFixed(1)}° off nadir`,
    images.reason[image].replaceAll("_", " "),
    ifKnown(images.placed_by, (placer) => `Placed by ${PLACERS[placer] ?? placer}`),
    ifKnown(images.chance, (chance) => `Chance of a usable image ${percent(chance)}`),
    ifKnown(images.forecast_cloud_pct, (cover) => `Forecast cloud ${Math.round(cover)}%`),
    ifKnown(images.cloud_pct, (cover) => `True cloud ${Math.round(cover)}%`),
    ifKnown(images.usable_share, (share) => share > 0 && share < 1 && `${percent(share)} of it is usable`),
    ifKnown(images.delivered_s, (at_s) => `Delivered ${clock(at_s)}`),
    `${satellites[images.sat[image]].name}, ${spanText(images.start_s[image], images.end_s[image])}`,
  ]);
}

function spanText(start_s, end_s) {
  return `${clock(start_s)} to ${clock(end_s).slice(11)}`;
}
