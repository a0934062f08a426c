// Each satellite's images, contacts and outages, a page of satellites at a time.

const IMAGE_STYLES = {
  completed: { name: DATA.groups.imaged, hue: "imaged", width: 0.42 },
  failed: { name: "Lost to cloud", hue: "lost", width: 0.6 },
  skipped: { name: "Not taken", hue: "missed", width: 0.6 },
};

// Spans are { row, start_s, end_s, text }. The outline keeps a span of seconds visible across days.
function spanTrace(name, spans, { hue, width, shift = DATA.stations.length ? -0.1 : 0, opacity = 1 }) {
  return {
    uid: hue,
    name,
    type: "bar",
    orientation: "h",
    base: spans.map((span) => moment(span.start_s)),
    x: spans.map((span) => (span.end_s - span.start_s) * 1000),
    y: spans.map((span) => span.row + shift),
    width,
    opacity,
    marker: { color: colour(hue), line: { color: colour(hue), width: 1.2 } },
    hovertext: spans.map((span) => `${span.text}<br>${clock(span.start_s)} to ${clock(span.end_s).slice(11)}`),
    hoverinfo: "text",
  };
}

function describeImage(image) {
  const task = images.task[image];
  return [
    `<b>${plain(tasks.id[task])}</b>`,
    `Priority ${number(tasks.priority[task])}, ${Math.abs(images.angle_deg[image]).toFixed(1)}° off nadir`,
    plain(images.reason[image].replaceAll("_", " ")),
    images.delivered_s[image] === null ? "" : `Delivered ${clock(images.delivered_s[image])}`,
  ]
    .filter(Boolean)
    .join("<br>");
}

function describeContact(contact) {
  const station = DATA.stations[contacts.station[contact]];
  return `<b>${plain(station.name)}</b><br>${number(Math.round(contacts.sent_mb[contact]))} MB sent`;
}

// Plotly leaves off the parts of a time that are zero.
function secondsAt(text) {
  const whole = text + "0000-01-01 00:00:00".slice(text.length);
  return (Date.parse(`${whole.replace(" ", "T")}Z`) - DATA.start_ms) / 1000;
}

function drawTimeline() {
  const chart = byId("timeline-chart");
  const first = (byId("timeline-page")?.selectedIndex ?? 0) * DATA.timeline_rows;
  const names = satellites.slice(first, first + DATA.timeline_rows).map((satellite) => satellite.name);
  const range = chart.layout?.xaxis.range ?? timeAxis().range;
  const [from_s, to_s] = range.map(secondsAt);
  const isOnPage = (sat) => sat >= first && sat < first + names.length;
  const inView = (table) =>
    places(table.sat).filter((i) => isOnPage(table.sat[i]) && table.end_s[i] >= from_s && table.start_s[i] <= to_s);
  const spans = (table, rows, describe) =>
    rows.map((i) => ({ row: table.sat[i] - first, start_s: table.start_s[i], end_s: table.end_s[i], text: describe(i) }));

  const [allImages, allContacts] = [inView(images), inView(contacts)];
  const [someImages, someContacts] = [thinned(allImages, MOST_MARKS), thinned(allContacts, MOST_MARKS / 2)];
  const shown = someImages.length + someContacts.length;
  sayShown("timeline-shown", shown, allImages.length + allContacts.length, "marks");
  const outages = DATA.events.outages
    .filter(([sat]) => isOnPage(sat))
    .map(([sat, start_s, end_s]) => ({ row: sat - first, start_s, end_s, text: "<b>Outage</b>" }));
  const contactName = DATA.uplink ? "Contact (downlink and uplink)" : "Contact (downlink)";
  const traces = [
    spanTrace("Outage", outages, { hue: "unreachable", width: 0.86, shift: 0, opacity: 0.35 }),
    spanTrace(contactName, spans(contacts, someContacts, describeContact), { hue: "contact", width: 0.14, shift: 0.28 }),
    ...Object.entries(IMAGE_STYLES).map(([outcome, style]) => {
      const own = someImages.filter((image) => images.outcome[image] === outcome);
      return spanTrace(style.name, spans(images, own, describeImage), style);
    }),
  ];
  const rules = names.map((_, row) => ({
    type: "line",
    layer: "below",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: row + 0.5,
    y1: row + 0.5,
    line: { color: colour("rule"), width: 1 },
  }));
  return plot("timeline-chart", traces, {
    xaxis: timeAxis({ range: [...range] }),
    yaxis: rowAxis("timeline-chart", names),
    shapes: rules,
    barmode: "overlay",
    uirevision: "kept",
  });
}

whenPresent("timeline-chart", () => {
  const rows = Math.min(satellites.length, DATA.timeline_rows);
  setHeight("timeline-chart", 120 + rows * (rows > 10 ? 26 : 42));
  return followView("timeline-chart", byId("timeline-page"), drawTimeline);
});
