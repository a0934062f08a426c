// Each satellite's images, contacts and outages, a page of satellites at a time.

// `width` is a share of a row, and `shift` moves a bar off the row's middle.
const IMAGE_SHIFT = DATA.stations.length ? -0.1 : 0;
const IMAGE_STYLES = {
  completed: { name: DATA.groups.imaged, hue: "imaged", width: 0.42, shift: IMAGE_SHIFT },
  planned: { name: "Scheduled", hue: "scheduled", width: 0.42, shift: IMAGE_SHIFT },
  failed: { name: "Lost to cloud", hue: "lost", width: 0.6, shift: IMAGE_SHIFT },
  skipped: { name: "Not taken", hue: "missed", width: 0.6, shift: IMAGE_SHIFT },
};
const OUTAGE_STYLE = { name: "Outage", hue: "unreachable", width: 0.86, shift: 0, opacity: 0.35 };
const CONTACT_STYLE = {
  name: DATA.uplink ? "Contact (downlink and uplink)" : "Contact (downlink)",
  hue: "contact",
  width: 0.14,
  shift: 0.28,
};

// Spans are { row, start_s, end_s, text }. The outline keeps a span of seconds visible across days.
function spanTrace(spans, { name, hue, width, shift, opacity = 1 }) {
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
    hovertext: spans.map((span) => span.text),
    hoverinfo: "text",
  };
}

function describeContact(contact) {
  return tooltip(DATA.stations[contacts.station[contact]].name, [
    `${number(Math.round(contacts.sent_mb[contact]))} MB sent`,
    spanText(contacts.start_s[contact], contacts.end_s[contact]),
  ]);
}

// Plotly leaves off the parts of a time that are zero.
function secondsAt(text) {
  const whole = text + "0000-01-01 00:00:00".slice(text.length);
  return (Date.parse(`${whole.replace(" ", "T")}Z`) - DATA.start_ms) / 1000;
}

// The satellites and the span of time that are shown.
function timelineView() {
  const first = (byId("timeline-page")?.selectedIndex ?? 0) * DATA.timeline_rows;
  const range = byId("timeline-chart").layout?.xaxis.range ?? timeAxis().range;
  return {
    first,
    range: [...range],
    from_s: secondsAt(range[0]),
    to_s: secondsAt(range[1]),
    hasRow: (sat) => sat >= first && sat < first + DATA.timeline_rows,
  };
}

// The table is that of images or of contacts.
function rowsInView(table, view) {
  const isInSpan = (row) => table.end_s[row] >= view.from_s && table.start_s[row] <= view.to_s;
  return places(table.sat).filter((row) => view.hasRow(table.sat[row]) && isInSpan(row));
}

function spansOf(table, rows, describe, view) {
  return rows.map((row) => ({
    row: table.sat[row] - view.first,
    start_s: table.start_s[row],
    end_s: table.end_s[row],
    text: describe(row),
  }));
}

function outageSpans(view) {
  const shown = DATA.events.outages.filter(([sat]) => view.hasRow(sat));
  return shown.map(([sat, start_s, end_s]) => ({
    row: sat - view.first,
    start_s,
    end_s,
    text: tooltip("Outage", [spanText(start_s, end_s)]),
  }));
}

function ruleBelow(row) {
  const style = { color: colour("rule"), width: 1 };
  return { type: "line", layer: "below", xref: "paper", x0: 0, x1: 1, y0: row + 0.5, y1: row + 0.5, line: style };
}

function nowLine() {
  const now = moment(DATA.reached_s);
  const style = { color: colour("ink"), width: 1, dash: "4px,3px" };
  return { type: "line", name: "Now", showlegend: true, yref: "paper", x0: now, x1: now, y0: 0, y1: 1, line: style };
}

function drawTimeline() {
  const view = timelineView();
  const names = satellites.filter((_, sat) => view.hasRow(sat)).map((satellite) => satellite.name);
  const allImages = rowsInView(images, view);
  const allContacts = rowsInView(contacts, view);
  const someImages = thinned(allImages, MOST_MARKS);
  const someContacts = thinned(allContacts, MOST_MARKS / 2);
  const shown = someImages.length + someContacts.length;
  byId("timeline-shown").textContent = sampleNote(shown, allImages.length + allContacts.length, "marks");
  const imageTraces = Object.entries(IMAGE_STYLES).map(([outcome, style]) => {
    const own = someImages.filter((image) => images.outcome[image] === outcome);
    return spanTrace(spansOf(images, own, describeImage, view), style);
  });
  const traces = [
    spanTrace(outageSpans(view), OUTAGE_STYLE),
    spanTrace(spansOf(contacts, someContacts, describeContact, view), CONTACT_STYLE),
    ...imageTraces,
  ];
  return plot("timeline-chart", traces, {
    xaxis: timeAxis({ range: view.range }),
    yaxis: rowAxis("timeline-chart", names),
    shapes: [...places(names).map(ruleBelow), ...(DATA.is_live ? [nowLine()] : [])],
    barmode: "overlay",
    uirevision: "kept",
  });
}

whenPresent("timeline-chart", () => {
  const rows = Math.min(satellites.length, DATA.timeline_rows);
  const rowHeight_px = rows > 10 ? 26 : 42;
  setHeight("timeline-chart", 120 + rows * rowHeight_px);
  return followView("timeline-chart", byId("timeline-page"), drawTimeline);
});
