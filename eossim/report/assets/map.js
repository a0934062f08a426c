// The map. It uses plain axes, since Plotly's geographic charts download their outlines.

const MOST_PATCHES = 4000;
const MOST_TRACKS_AT_FIRST = 150; // more would hide the map
const MAP_MARGIN_PX = { l: 62, r: 14, t: 40, b: 44 }; // left to find its own, Plotly draws every marker again
const TRACK_CHOICES = { firstOrbits: 0, none: 1, firstSatellite: 2 };

// Both are listed from the bottom layer up.
const PATCH_STYLES = {
  lost: { name: "Strip lost", hue: "lost", opacity: 0.2, width: 0.5 },
  scheduled: { name: "Strip scheduled", hue: "scheduled", opacity: 0.15, width: 0.5 },
  strip: { name: "Strip", hue: "imaged", opacity: 0.25, width: 0.6 },
  uncovered: { name: "Uncovered", hue: "uncovered", opacity: 0.6, width: 0 },
  area: { name: "Area", hue: "ink", opacity: 0, width: 1.3 },
};
const TASK_SYMBOLS = {
  other: "square",
  unreachable: "circle-open",
  weather: "triangle-down",
  missed: "diamond",
  lost: "x",
  scheduled: "square-open",
  partly: "hexagon",
  imaged: "circle",
};

let mapStretch = 1;

// The x and y of one trace that draws several lines, each { lon, lat, shift }.
function joined(lines) {
  const x = [];
  const y = [];
  for (const { lon, lat, shift } of lines) {
    for (let place = 0; place < lon.length; place += 1) {
      x.push(lon[place] === null ? null : lon[place] + shift);
      y.push(lat[place]);
    }
    x.push(null);
    y.push(null);
  }
  return { x, y };
}

function repeated(lines, view) {
  return shiftsIn(view).flatMap((shift) => lines.map((each) => ({ ...each, shift })));
}

function landTrace(view) {
  const { x, y } = joined(repeated([DATA.land], view));
  return {
    ...line("Land", x, y, "land", { width: 0.5 }),
    uid: "land",
    fill: "toself",
    fillcolor: colour("land"),
    hoverinfo: "skip",
    showlegend: false,
  };
}

// The satellite whose track and images alone are shown, or null.
function chosenSatellite() {
  const sat = byId("map-tracks").selectedIndex - TRACK_CHOICES.firstSatellite;
  return sat < 0 ? null : sat;
}

function chosenTracks() {
  const upTo = ({ whole: [lon, lat] }, length) => ({ lon: lon.slice(0, length), lat: lat.slice(0, length) });
  if (chosenSatellite() !== null) return [upTo(DATA.tracks[chosenSatellite()], Infinity)];
  if (byId("map-tracks").selectedIndex === TRACK_CHOICES.none) return [];
  return DATA.tracks.map((track) => upTo(track, track.orbit_length));
}

function trackTrace(view) {
  const tracks = chosenTracks();
  const { x, y } = joined(repeated(tracks, view));
  const opacity = tracks.length > 30 ? 0.18 : 0.45;
  return { ...line("Ground track", x, y, "muted", { width: 0.8 }), uid: "tracks", opacity, hoverinfo: "skip" };
}

function chosenTasks() {
  const sat = chosenSatellite();
  if (sat === null) return places(tasks.id);
  const own = observations.filter((image) => images.sat[image] === sat);
  return [...new Set(own.map((image) => images.task[image]))];
}

function chosenPatches() {
  const sat = chosenSatellite();
  return DATA.patches.filter((patch) => sat === null || patch.image === null || images.sat[patch.image] === sat);
}

function patchTraces(shown) {
  return Object.entries(PATCH_STYLES).map(([layer, { name, hue, opacity, width }]) => {
    const own = shown.filter(({ item }) => item.layer === layer);
    const { x, y } = joined(own.map(({ item, shift }) => ({ lon: item.lon, lat: item.lat, shift })));
    return {
      ...line(name, x, y, hue, { width }),
      uid: `patch-${layer}`,
      legendrank: 100,
      fill: "toself",
      fillcolor: translucent(colour(hue), opacity),
      hoverinfo: "skip",
    };
  });
}

// A filled trace has one tooltip for all its polygons, so each strip gets an unseen marker at its middle.
function stripTooltipTrace(shown) {
  const strips = shown.filter(({ item }) => item.image !== null);
  return {
    uid: "strip-tooltips",
    mode: "markers",
    x: strips.map(({ item: { box }, shift }) => (box[0] + box[2]) / 2 + shift),
    y: strips.map(({ item: { box } }) => (box[1] + box[3]) / 2),
    marker: { opacity: 0 },
    hovertext: strips.map(({ item }) => describeImage(item.image)),
    hoverinfo: "text",
    showlegend: false,
  };
}

function markerSize(count) {
  if (count > 3000 || byId("map-chart").clientWidth < 600) return 4;
  return count > 200 ? 5.5 : 8;
}

function targetTraces(chosen, shown) {
  const size = markerSize(shown.length);
  const counts = {};
  for (const task of chosen) counts[tasks.group[task]] = (counts[tasks.group[task]] ?? 0) + 1;
  const groups = Object.keys(TASK_SYMBOLS).filter((group) => counts[group]);
  return groups.map((group) => {
    const own = shown.filter(({ item }) => tasks.group[item] === group);
    return {
      uid: group,
      name: `${DATA.groups[group]} (${number(counts[group])})`,
      legendrank: Object.keys(DATA.groups).indexOf(group),
      mode: "markers",
      x: [...own.map(({ item, shift }) => tasks.lon[item] + shift), null], // null keeps an empty one in the legend
      y: [...own.map(({ item }) => tasks.lat[item]), null],
      hovertext: own.map(({ item }) => describeTask(item)),
      hoverinfo: "text",
      marker: { symbol: TASK_SYMBOLS[group], size: group === "lost" ? size + 1.5 : size, color: colour(group) },
    };
  });
}

function stationTrace(view) {
  const shown = sightings(DATA.stations, ({ lon, lat }) => [lon, lat, lon, lat], view);
  return {
    uid: "stations",
    name: "Ground station",
    mode: shown.length > 12 ? "markers" : "markers+text",
    x: shown.map(({ item, shift }) => item.lon + shift),
    y: shown.map(({ item }) => item.lat),
    text: shown.map(({ item }) => plain(item.name)),
    textposition: "top center",
    textfont: { color: colour("ink"), shadow: "auto", size: 11 },
    hoverinfo: "text",
    marker: { symbol: "triangle-up", size: 13, color: colour("contact"), line: { color: colour("ink"), width: 1 } },
  };
}

function presentView() {
  const { xaxis, yaxis } = byId("map-chart").layout;
  return { lon: [...xaxis.range], lat: [...yaxis.range] };
}

function drawMap(view) {
  const chosen = chosenTasks();
  const targets = sightings(chosen, pointBox, view);
  const patches = sightings(chosenPatches(), (patch) => patch.box, view);
  const someTargets = thinned(targets, MOST_MARKS);
  const somePatches = thinned(patches, MOST_PATCHES);
  const notes = [
    sampleNote(someTargets.length, targets.length, "targets"),
    sampleNote(somePatches.length, patches.length, "shapes"),
  ];
  byId("map-shown").textContent = notes.join(" ").trim();
  const traces = [
    landTrace(view),
    trackTrace(view),
    ...patchTraces(somePatches),
    stripTooltipTrace(somePatches),
    ...targetTraces(chosen, someTargets),
    stationTrace(view),
  ];
  const degrees = { ticksuffix: "°", constrain: "domain", automargin: false };
  const keptInShape = { scaleanchor: "x", scaleratio: mapStretch, constraintoward: "top" };
  return plot("map-chart", traces, {
    xaxis: axis("Longitude", { ...degrees, ...longitudeTicks(view), range: [...view.lon] }),
    yaxis: axis("Latitude", { ...degrees, ...keptInShape, range: [...view.lat] }),
    margin: MAP_MARGIN_PX,
    plot_bgcolor: colour("sea"),
    legend: { ...LEGEND, itemsizing: "constant", uirevision: "kept" },
  });
}

// Go to some tasks, or to the whole world if there are none.
function showOnMap(chosen) {
  const chart = byId("map-chart");
  const stackedLegend_px = parseFloat(getComputedStyle(chart).getPropertyValue("--stacked-legend")) || 0;
  const width_px = chart.clientWidth - MAP_MARGIN_PX.l - MAP_MARGIN_PX.r;
  const height_px = chart.clientHeight - MAP_MARGIN_PX.t - MAP_MARGIN_PX.b - stackedLegend_px;
  const view = viewOfTasks(chosen, width_px / height_px);
  mapStretch = stretchOf(view);
  return drawMap(view);
}

function showChosenView() {
  const areas = areaPatches.map((patch) => patch.task);
  return showOnMap([places(tasks.id), [], areas][byId("map-view").selectedIndex]);
}

whenPresent("map-chart", () => {
  if (satellites.length > MOST_TRACKS_AT_FIRST) byId("map-tracks").selectedIndex = TRACK_CHOICES.none;
  byId("map-view").addEventListener("change", showChosenView);
  const draw = () => (byId("map-chart").layout ? drawMap(presentView()) : showChosenView());
  return followView("map-chart", byId("map-tracks"), draw);
});
