// Value and the share of tasks done over time, the time from request to result, and replan latency.

const MOST_STEPS = 3000;
const MOST_DOTS = 1000;
const PROGRESS_HUES = ["imaged", "uncovered", "contact", "lost", "missed", "other", "scheduled", "ink"];

// Gains are { at_s, amount }. One that never comes has no time.
function runningTotal(name, gains, until_s, hue) {
  const inOrder = gains.filter((gain) => gain.at_s !== null).sort((a, b) => a.at_s - b.at_s);
  const steps = [{ at_s: 0, total: 0 }];
  for (const { at_s, amount } of inOrder) steps.push({ at_s, total: steps.at(-1).total + amount });
  const last = steps.at(-1);
  const points = [...thinned(steps, MOST_STEPS), { at_s: Math.max(until_s, last.at_s), total: last.total }];
  const x = points.map((point) => moment(point.at_s));
  const y = points.map((point) => point.total);
  return line(name, x, y, hue, { shape: "hv" });
}

// What some images earn, each at its time in a column of times.
function gainsOf(chosen, times_s, scale = 1) {
  return chosen.map((image) => ({ at_s: cell(times_s, image), amount: images.value[image] * scale }));
}

function drawValue() {
  const best = DATA.hindsight.end_s.map((at_s, image) => ({ at_s, amount: DATA.hindsight.value[image] }));
  const delivered = gainsOf(observations, images.delivered_s);
  const traces = [
    best.length && runningTotal("Hindsight", best, DATA.end_s, "missed"),
    DATA.stations.length && runningTotal("Delivered", delivered, DATA.reached_s, "contact"),
    runningTotal(DATA.groups.imaged, gainsOf(observations, images.end_s), DATA.reached_s, "imaged"),
    DATA.upper_bound !== null && ceiling("Upper bound", DATA.upper_bound),
  ];
  return plot("value-chart", traces.filter(Boolean), {
    xaxis: timeAxis(),
    yaxis: axis("Value", { rangemode: "tozero", hoverformat: ",.6~r" }),
    hovermode: "x unified",
  });
}

// A task's share grows with its value, so one with no priority has no curve.
function drawProgress() {
  const traces = DATA.largest_divisible
    .filter((task) => tasks.priority[task] > 0)
    .map((task, place) => {
      const own = observations.filter((image) => images.task[image] === task);
      const sharePerValue = tasks.value[task] && tasks.share[task] / tasks.value[task];
      const name = plain(shortened(tasks.id[task], 20));
      return runningTotal(name, gainsOf(own, images.end_s, sharePerValue), DATA.reached_s, PROGRESS_HUES[place]);
    });
  setHeight("progress-chart", 280 + 18 * traces.length);
  return plot("progress-chart", traces, {
    xaxis: timeAxis(),
    yaxis: axis("Share done", { tickformat: ".0%", hoverformat: ".1%", range: [-0.01, 1.03] }),
  });
}

// The share of `count` tasks that waited no longer than each time.
function waitTrace({ name, waits_s, hue }, count, unit) {
  const sorted_s = Float64Array.from(waits_s).sort();
  const ranks = thinned(places(sorted_s), MOST_STEPS);
  const x = [0, ...ranks.map((rank) => sorted_s[rank] / unit.length_s)];
  const y = [0, ...ranks.map((rank) => (rank + 1) / count)];
  const hovertemplate = `${name}: %{y:.0%} within %{x:.1f} ${unit.name}<extra></extra>`;
  return { ...line(name, x, y, hue, { shape: "hv" }), hovertemplate };
}

// A task with several images is timed to its first.
function drawResponse() {
  const firsts = tasks.image.filter((image) => image !== null);
  const waitsUntil = (times_s) =>
    firsts
      .filter((image) => cell(times_s, image) !== null)
      .map((image) => times_s[image] - tasks.release_s[images.task[image]]);
  const stages = [
    { name: "To first uplink", waits_s: DATA.uplink_wait_s.filter((wait_s) => wait_s !== null), hue: "unreachable" },
    { name: "To image", waits_s: waitsUntil(images.end_s), hue: "imaged" },
    { name: "To delivery", waits_s: waitsUntil(images.delivered_s), hue: "contact" },
  ].filter((stage) => stage.waits_s.length);
  const unit = timeUnit(largest(stages.flatMap((stage) => stage.waits_s)));
  const traces = stages.map((stage) => waitTrace(stage, firsts.length, unit));
  return plot("response-chart", traces, {
    xaxis: axis(`Time since the request (${unit.name})`, { rangemode: "tozero" }),
    yaxis: axis("Share of imaged tasks", { tickformat: ".0%", range: [0, 1.03] }),
  });
}

// Events are [when, how long it took]. Of a long run the slowest of each few is kept, since the peaks are what matter.
function latencyTrace(name, events, unit, marker) {
  const stride = Math.ceil(events.length / MOST_DOTS);
  const slower = (a, b) => (b[1] > a[1] ? b : a);
  const peaks = [];
  for (let first = 0; first < events.length; first += stride) {
    peaks.push(events.slice(first, first + stride).reduce(slower));
  }
  return {
    name: stride > 1 ? `${name} (slowest of each ${stride})` : name,
    mode: "markers",
    x: peaks.map(([at_s]) => moment(at_s)),
    y: peaks.map(([, took_s]) => took_s / unit.length_s),
    marker: { ...marker, size: 5 },
    cliponaxis: false,
    hovertemplate: `%{y:.3~r} ${unit.name}<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>`,
  };
}

function drawLatency() {
  const { rounds, urgent } = DATA.events;
  const unit = timeUnit(largest([...rounds, ...urgent].map(([, took_s]) => took_s)));
  const traces = [
    latencyTrace("Urgent placement", urgent, unit, { color: colour("missed"), symbol: "diamond" }),
    latencyTrace("Round", rounds, unit, { color: colour("imaged"), symbol: "circle" }),
  ];
  return plot("latency-chart", traces, {
    xaxis: timeAxis(),
    yaxis: axis(`Wall-clock time (${unit.name})`, { rangemode: "tozero" }),
  });
}

whenPresent("progress-chart", drawProgress);
whenPresent("value-chart", drawValue);
whenPresent("response-chart", drawResponse);
whenPresent("latency-chart", drawLatency);
