// The plots of each study. sweeps/plots.py has worked out what they show.

const ROW_HEIGHT_PX = 30;

function describePoint(point, unit) {
  const say = (value) => number(Number(value.toPrecision(4)));
  return tooltip(point.policy, [
    `${say(point.mean)} ${unit}`,
    point.low !== null && `95% interval ${say(point.low)} to ${say(point.high)}`,
    `Seeds: ${point.seeds}`,
  ]);
}

// Policies lie along one axis, and the metric on the other.
function pointTrace(series, unit, policyAxis, metricAxis) {
  const reach = (end) => series.points.map((point) => (point[end] === null ? null : Math.abs(point[end] - point.mean)));
  return {
    name: plain(series.name),
    legendgroup: series.name,
    showlegend: Boolean(series.name),
    mode: "markers",
    [policyAxis]: series.points.map((point) => point.at),
    [metricAxis]: series.points.map((point) => point.mean),
    [`error_${metricAxis}`]: {
      array: reach("high"),
      arrayminus: reach("low"),
      color: series.hue,
      thickness: 1.6,
      width: 4,
    },
    marker: { color: series.hue, symbol: series.symbol, size: 9 },
    hovertext: series.points.map((point) => describePoint(point, unit)),
    hoverinfo: "text",
  };
}

function bandTrace(series) {
  const outward = series.points.filter((point) => point.low !== null);
  const back = [...outward].reverse();
  return {
    legendgroup: series.name,
    showlegend: false,
    mode: "none",
    x: [...outward, ...back].map((point) => point.at),
    y: [...outward.map((point) => point.low), ...back.map((point) => point.high)],
    fill: "toself",
    fillcolor: translucent(series.hue, 0.13),
    hoverinfo: "skip",
  };
}

function drawCurves(id, shown) {
  const curves = shown.series.map((series) => ({
    ...pointTrace(series, shown.unit, "x", "y"),
    mode: "lines+markers",
    line: { color: series.hue },
  }));
  return plot(id, [...shown.series.map(bandTrace), ...curves], {
    xaxis: axis(plain(shown.key), {
      type: shown.is_log ? "log" : "linear",
      tickvals: shown.ticks,
      ticktext: shown.ticks.map(number),
    }),
    yaxis: axis(plain(shown.title)),
  });
}

function drawRows(id, shown) {
  const zero = { type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { color: colour("ink"), width: 1 } };
  const traces = shown.series.map((series) => pointTrace(series, shown.unit, "y", "x"));
  setHeight(id, 130 + ROW_HEIGHT_PX * shown.rows.length);
  return plot(id, traces, {
    xaxis: axis(plain(shown.title).replace("; ", "<br>"), { type: "linear" }),
    yaxis: { ...rowAxis(id, shown.rows), showgrid: true },
    shapes: shown.kind === "differences" ? [zero] : [],
  });
}

// A study has the same kinds of plot for each of its metrics.
for (const [study, plotsByMetric] of DATA.studies.entries()) {
  const choice = byId(`study-${study}-metric`);
  for (const [place, { kind }] of plotsByMetric[0].entries()) {
    const id = `study-${study}-${kind}`;
    const drawKind = kind === "curves" ? drawCurves : drawRows;
    const draw = () => drawKind(id, plotsByMetric[choice.selectedIndex][place]);
    choice.addEventListener("change", draw);
    whenPresent(id, draw);
  }
}
