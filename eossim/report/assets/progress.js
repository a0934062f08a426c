// Value over time, the time from request to result, and replan latency.

const MOST_STEPS = 3000;

// Gains are [when, how much]. One that never comes has no time.
function runningTotal(name, gains, until_s, hue) {
  let total = 0;
  const inOrder = gains.filter(([at_s]) => at_s !== null).sort((a, b) => a[0] - b[0]);
  const steps = inOrder.map(([at_s, gain]) => [at_s, (total += gain)]);
  const points = [[0, 0], ...thinned(steps, MOST_STEPS), [Math.max(until_s, steps.at(-1)?.[0] ?? 0), total]];
  const [x, y] = [points.map(([at_s]) => moment(at_s)), points.map(([, sum]) => sum)];
  return line(name, x, y, hue, { shape: "hv" });
}

function drawValue() {
  const gains = (times_s) => goodImages.map((image) => [times_s[image], tasks.priority[images.task[image]]]);
  const best = DATA.hindsight.end_s.map((at_s, image) => [at_s, DATA.hindsight.value[image]]);
  const traces = [
    best.length && runningTotal("Hindsight", best, DATA.end_s, "missed"),
    DATA.stations.length && runningTotal("Delivered", gains(images.delivered_s), DATA.reached_s, "contact"),
    runningTotal(DATA.groups.imaged, gains(images.end_s), DATA.reached_s, "imaged"),
    DATA.upper_bound !== null && ceiling("Upper bound", DATA.upper_bound),
  ];
  return plot("value-chart", traces.filter(Boolean), {
    xaxis: timeAxis(),
    yaxis: axis("Value (sum of priorities)", { rangemode: "tozero", hoverformat: ",.6~r" }),
    hovermode: "x unified",
  });
}

function drawResponse() {
  const waits = (times_s) =>
    goodImages.filter((i) => times_s[i] !== null).map((i) => times_s[i] - tasks.release_s[images.task[i]]);
  const stages = [
    ["To first uplink", DATA.uplink_wait_s.filter((wait_s) => wait_s !== null), "unreachable"],
    ["To image", waits(images.end_s), "imaged"],
    ["To delivery", waits(images.delivered_s), "contact"],
  ].filter(([, waits_s]) => waits_s.length);
  const [unit, unit_s] = timeUnit(largest(stages.flatMap(([, waits_s]) => waits_s)));
  const traces = stages.map(([name, waits_s, hue]) => {
    const sorted_s = Float64Array.from(waits_s).sort();
    const ranks = thinned(places(sorted_s), MOST_STEPS);
    const x = [0, ...ranks.map((rank) => sorted_s[rank] / unit_s)];
    const y = [0, ...ranks.map((rank) => (rank + 1) / goodImages.length)];
    const hovertemplate = `${name}: %{y:.0%} within %{x:.1f} ${unit}<extra></extra>`;
    return { ...line(name, x, y, hue, { shape: "hv" }), hovertemplate };
  });
  return plot("response-chart", traces, {
    xaxis: axis(`Time since the request (${unit})`, { rangemode: "tozero" }),
    yaxis: axis("Share of imaged tasks", { tickformat: ".0%", range: [0, 1.03] }),
  });
}

// Of a long run, the slowest of each few is kept, since the peaks are what matter.
function peaks(events) {
  const stride = Math.ceil(events.length / MOST_STEPS);
  return Array.from({ length: events.length && Math.ceil(events.length / stride) }, (_, place) =>
    events.slice(place * stride, (place + 1) * stride).reduce((a, b) => (b[1] > a[1] ? b : a)),
  );
}

function drawLatency() {
  const { rounds, urgent } = DATA.events;
  const [unit, unit_s] = timeUnit(largest([...rounds, ...urgent].map(([, took_s]) => took_s)));
  const dots = (name, events, hue, symbol) => ({
    name: events.length > MOST_STEPS ? `${name} (slowest of each ${Math.ceil(events.length / MOST_STEPS)})` : name,
    mode: "markers",
    x: peaks(events).map(([at_s]) => moment(at_s)),
    y: peaks(events).map(([, took_s]) => took_s / unit_s),
    marker: { color: colour(hue), symbol, size: 5 },
    cliponaxis: false,
    hovertemplate: `%{y:.3~r} ${unit}<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>`,
  });
  const traces = [dots("Round", rounds, "imaged", "circle"), dots("Urgent placement", urgent, "missed", "diamond")];
  return plot("latency-chart", traces, {
    xaxis: timeAxis(),
    yaxis: axis(`Wall-clock time (${unit})`, { rangemode: "tozero" }),
  });
}

whenPresent("value-chart", drawValue);
whenPresent("response-chart", drawResponse);
whenPresent("latency-chart", drawLatency);
