// Interval plots of each study's means and paired differences.

const VERDICT_STYLES = {
  baseline: { name: "Baseline", hue: "ink", symbol: "square" },
  better: { name: "Better", hue: "imaged", symbol: "circle" },
  worse: { name: "Worse", hue: "worse", symbol: "diamond" },
  unclear: { name: "No clear difference", hue: "muted", symbol: "circle-open" },
  same: { name: "Same", hue: "muted", symbol: "square-open" },
  untested: { name: "No interval", hue: "muted", symbol: "x" },
};

// The unit's name, and its size in the metric's own unit.
function unitOf(metric, part, intervals) {
  if (metric.unit === "share") return [part === "means" ? "%" : "percentage points", 0.01];
  if (metric.unit !== "s") return [metric.unit, 1];
  return timeUnit(largest(intervals.map((interval) => Math.abs(interval.mean))));
}

// `part` is "means" or "differences".
function drawIntervals(id, policies, { metric, points }, part) {
  const rows = places(points).filter((row) => (points[row][part]?.mean ?? null) !== null);
  const [unit, size] = unitOf(metric, part, rows.map((row) => points[row][part]));
  const say = (value) => number(Number((value / size).toPrecision(4)));
  const describe = ({ mean, low, high, n }, row) =>
    `<b>${plain(policies[row])}</b><br>${say(mean)} ${plain(unit)}` +
    (low === null ? "" : `<br>95% interval ${say(low)} to ${say(high)}`) +
    `<br>Seeds: ${n}`;
  const traces = Object.entries(VERDICT_STYLES).map(([verdict, { name, hue, symbol }]) => {
    const own = rows.filter((row) => points[row].verdict === verdict);
    const intervals = own.map((row) => points[row][part]);
    const reach = (end) => intervals.map((each) => (each[end] === null ? null : Math.abs(each[end] - each.mean) / size));
    return {
      name,
      mode: "markers",
      x: intervals.map((interval) => interval.mean / size),
      y: own,
      error_x: { array: reach("high"), arrayminus: reach("low"), color: colour(hue), thickness: 1.6, width: 4 },
      marker: { color: colour(hue), symbol, size: 9 },
      hovertext: intervals.map((interval, place) => describe(interval, own[place])),
      hoverinfo: "text",
    };
  });
  const direction = `${metric.higher_is_better ? "higher" : "lower"} is better`;
  const zero = { type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { color: colour("ink"), width: 1 } };
  return plot(id, traces, {
    xaxis: axis(`${plain(metric.label)}${unit && ` (${plain(unit)})`}<br>${direction}`, { type: "linear" }),
    yaxis: { ...rowAxis(id, policies), showgrid: true },
    shapes: part === "differences" ? [zero] : [],
  });
}

for (const [place, study] of DATA.studies.entries()) {
  for (const part of ["means", "differences"]) {
    const [id, choice] = [`study-${place}-${part}`, byId(`study-${place}-metric`)];
    const draw = () => drawIntervals(id, study.policies, study.metrics[choice.selectedIndex], part);
    setHeight(id, 130 + 30 * study.policies.length);
    choice.addEventListener("change", draw);
    whenPresent(id, draw);
  }
}
