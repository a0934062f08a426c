// Budgets planned against executed: totals for the fleet, and levels for one satellite.

const MOST_NAMED_BARS = 24;

function drawTotals(id, suffix, title) {
  const x = DATA.budgets.map((_, sat) => sat + 1);
  const series = (name, prefix) => {
    const y = DATA.budgets.map((budget) => budget[`${prefix}_${suffix}`]);
    const describe = (budget, sat) => `<b>${plain(budget.satellite)}</b><br>${name}: ${number(Math.round(y[sat]))}`;
    return { name, x, y, hovertext: DATA.budgets.map(describe), hoverinfo: "text" };
  };
  const bars = (name, prefix, hue) => ({ ...series(name, prefix), type: "bar", marker: { color: colour(hue) } });
  const traces = DATA.is_run
    ? [bars("Planned", "planned", "planned"), bars("Executed", "used", "imaged")]
    : [bars("Planned", "planned", "imaged")];
  const limits = series("Limit", "limit");
  if (limits.y.some((limit) => limit !== null)) {
    traces.push({
      ...line("Limit", [], [], "ink", { width: 1.5 }),
      x: x.flatMap((middle) => [middle - 0.45, middle + 0.45, null]),
      y: limits.y.flatMap((limit) => [limit, limit, null]),
      hovertext: limits.hovertext.flatMap((text) => [text, text, ""]),
      hoverinfo: "text",
    });
  }
  const named = { tickvals: x, ticktext: DATA.budgets.map((budget) => plain(shortened(budget.satellite, 16))) };
  const range = [0.5, x.length + 0.5];
  return plot(id, traces, {
    xaxis:
      x.length > MOST_NAMED_BARS
        ? axis("Satellite, in the fleet’s order", { range, showgrid: false })
        : axis("", { ...named, range, showgrid: false }),
    yaxis: axis(title, { rangemode: "nonnegative", fixedrange: true }),
    bargap: 0.25,
  });
}

function drawLevel(id, store, title, unit) {
  const { limit, planned, executed } = satellites[byId("level-satellite").selectedIndex][store];
  const curve = (name, [at_s, level], hue) => ({
    ...line(name, at_s.map(moment), level, hue, { width: 1.4 }),
    hovertemplate: `%{y:,.1f} ${unit}<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>`,
  });
  const name = !DATA.is_run ? "Planned" : planned ? "Executed" : "Executed, as planned";
  const traces = [
    planned && curve("Planned", planned, "planned"),
    executed && curve(name, executed, "imaged"),
    executed && limit !== null && ceiling("Capacity", limit),
  ];
  const absent = { text: `This satellite’s ${store} is not modelled.`, xref: "paper", yref: "paper", showarrow: false };
  return plot(id, traces.filter(Boolean), {
    xaxis: timeAxis(),
    yaxis: axis(`${title} (${unit})`, { rangemode: "tozero", fixedrange: true, visible: Boolean(executed) }),
    annotations: executed ? [] : [absent],
  });
}

whenPresent("images-chart", () => drawTotals("images-chart", "images", "Images"));
whenPresent("data-chart", () => drawTotals("data-chart", "mb", "Data (MB)"));
for (const [store, title, unit] of [["battery", "Charge", "Wh"], ["memory", "Stored", "MB"]]) {
  whenPresent(`${store}-chart`, () => {
    const draw = () => drawLevel(`${store}-chart`, store, title, unit);
    byId("level-satellite").addEventListener("change", draw);
    return draw();
  });
}
