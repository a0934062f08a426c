// Budgets planned against executed: totals for the fleet, and levels for one satellite.

const MOST_NAMED_BARS = 24;
const MOST_BARS = 200; // past this a bar is thinner than a line, and a stepped line is quicker to draw
const STORES = {
  battery: { title: "Charge", unit: "Wh" },
  memory: { title: "Stored", unit: "MB" },
};

// One figure of each satellite's budget.
function fleetSeries(name, key) {
  return {
    name,
    x: DATA.budgets.map((_, sat) => sat + 1),
    y: DATA.budgets.map((budget) => budget[key]),
    hovertext: DATA.budgets.map((budget) => tooltip(budget.satellite, [`${name}: ${number(Math.round(budget[key]))}`])),
    hoverinfo: "text",
  };
}

function totalTrace(name, key, hue) {
  const series = fleetSeries(name, key);
  if (DATA.budgets.length <= MOST_BARS) return { ...series, type: "bar", marker: { color: colour(hue) } };
  return { ...series, mode: "lines", line: { color: colour(hue), width: 1, shape: "hvh" } };
}

// A short level line over each satellite's bars.
function limitTrace(key) {
  const limits = fleetSeries("Limit", key);
  if (limits.y.every((limit) => limit === null)) return null;
  const x = limits.x.flatMap((middle) => [middle - 0.45, middle + 0.45, null]);
  const y = limits.y.flatMap((limit) => [limit, limit, null]);
  const hovertext = limits.hovertext.flatMap((text) => [text, text, ""]);
  return { ...line("Limit", x, y, "ink", { width: 1.5 }), hovertext, hoverinfo: "text" };
}

function fleetAxis() {
  const range = [0.5, DATA.budgets.length + 0.5];
  if (DATA.budgets.length > MOST_NAMED_BARS) return axis("Satellite, in the fleet’s order", { range, showgrid: false });
  return axis("", {
    range,
    showgrid: false,
    tickvals: DATA.budgets.map((_, sat) => sat + 1),
    ticktext: DATA.budgets.map((budget) => plain(shortened(budget.satellite, 16))),
  });
}

// `measure` is "images" or "mb".
function drawTotals(id, measure, title) {
  const traces = [
    totalTrace("Planned", `planned_${measure}`, DATA.is_run ? "planned" : "imaged"),
    DATA.is_run && totalTrace("Executed", `used_${measure}`, "imaged"),
    limitTrace(`limit_${measure}`),
  ];
  return plot(id, traces.filter(Boolean), {
    xaxis: fleetAxis(),
    yaxis: axis(title, { rangemode: "tozero", fixedrange: true }),
    bargap: 0.25,
  });
}

function levelTrace(name, [at_s, level], hue, unit) {
  return {
    ...line(name, at_s.map(moment), level, hue, { width: 1.4 }),
    hovertemplate: `%{y:,.1f} ${unit}<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>`,
  };
}

function drawLevel(store) {
  const { title, unit } = STORES[store];
  const { limit, planned, executed } = satellites[byId("level-satellite").selectedIndex][store];
  const nameInRun = planned ? "Executed" : "Executed, as planned";
  const traces = [
    planned && levelTrace("Planned", planned, "planned", unit),
    executed && levelTrace(DATA.is_run ? nameInRun : "Planned", executed, "imaged", unit),
    executed && limit !== null && ceiling("Capacity", limit),
  ];
  const absent = { text: `This satellite’s ${store} is not modelled.`, xref: "paper", yref: "paper", showarrow: false };
  return plot(`${store}-chart`, traces.filter(Boolean), {
    xaxis: timeAxis(),
    yaxis: axis(`${title} (${unit})`, { rangemode: "tozero", fixedrange: true, visible: Boolean(executed) }),
    annotations: executed ? [] : [absent],
  });
}

whenPresent("images-chart", () => drawTotals("images-chart", "images", "Images"));
whenPresent("data-chart", () => drawTotals("data-chart", "mb", "Data (MB)"));
for (const store of Object.keys(STORES)) {
  whenPresent(`${store}-chart`, () => {
    byId("level-satellite").addEventListener("change", () => drawLevel(store));
    return drawLevel(store);
  });
}
