// The world map. It uses plain axes, since Plotly's geographic charts download their outlines.

// From the bottom layer up.
const MAP_SYMBOLS = { other: "square", unreachable: "circle-open", missed: "diamond", lost: "x", imaged: "circle" };

// The whole world, unless the targets keep to one region.
function homeView() {
  const [west, east, south, north] = [tasks.lon, tasks.lat].flatMap((degrees) => [
    -largest(degrees.map((each) => -each)),
    largest(degrees),
  ]);
  const reach = Math.max((east - west) * 0.6, (north - south) * 1.2, 20);
  if (!tasks.id.length || reach > 80 || DATA.stations.length) return { lon: [-180, 180], lat: [-90, 90] };
  const around = (middle, half, edge) => {
    const centre = Math.min(Math.max(middle, half - edge), edge - half);
    return [centre - half, centre + half];
  };
  return { lon: around((west + east) / 2, reach, 180), lat: around((south + north) / 2, reach / 2, 90) };
}

function trackTrace(choice) {
  const lines = choice === 0 ? DATA.tracks.map((track) => track.first) : choice > 1 ? [DATA.tracks[choice - 2].whole] : [];
  const [x, y] = [0, 1].map((part) => lines.flatMap((each) => [...each[part], null]));
  const opacity = lines.length > 30 ? 0.18 : 0.45;
  return { ...line("Ground track", x, y, "muted", { width: 0.8 }), uid: "tracks", opacity, hoverinfo: "skip" };
}

function describeTask(task) {
  const image = tasks.image[task];
  const fate =
    image === null
      ? tasks.reason[task]
      : `${satellites[images.sat[image]].name} at ${clock(images.start_s[image])}`;
  return `<b>${plain(tasks.id[task])}</b><br>Priority ${number(tasks.priority[task])}<br>${plain(fate)}`;
}

function targetTraces(chosen, shown) {
  const isCrowded = shown.length > 3000 || byId("map-chart").clientWidth < 600;
  const size = isCrowded ? 4 : shown.length > 200 ? 5.5 : 8;
  return Object.entries(MAP_SYMBOLS).map(([group, symbol]) => {
    const own = shown.filter((task) => tasks.group[task] === group);
    const count = chosen.filter((task) => tasks.group[task] === group).length;
    return {
      uid: group,
      name: `${DATA.groups[group]} (${number(count)})`,
      legendrank: Object.keys(DATA.groups).indexOf(group),
      mode: "markers",
      x: own.length || !count ? own.map((task) => tasks.lon[task]) : [null], // null keeps it in the legend
      y: own.length || !count ? own.map((task) => tasks.lat[task]) : [null],
      hovertext: own.map(describeTask),
      hoverinfo: "text",
      marker: { symbol, size: group === "lost" ? size + 1.5 : size, color: colour(group) },
    };
  });
}

function stationTrace() {
  return {
    uid: "stations",
    name: "Ground station",
    mode: DATA.stations.length > 12 ? "markers" : "markers+text",
    x: DATA.stations.map((station) => station.lon),
    y: DATA.stations.map((station) => station.lat),
    text: DATA.stations.map((station) => plain(station.name)),
    textposition: "top center",
    textfont: { color: colour("ink"), shadow: "auto", size: 11 },
    hoverinfo: "text",
    marker: { symbol: "triangle-up", size: 13, color: colour("contact"), line: { color: colour("ink"), width: 1 } },
  };
}

function drawMap() {
  const home = homeView();
  const layout = byId("map-chart").layout;
  const [lon, lat] = layout ? [layout.xaxis.range, layout.yaxis.range] : [home.lon, home.lat];
  const choice = byId("map-tracks").selectedIndex;
  const chosen = choice > 1 ? goodImages.filter((i) => images.sat[i] === choice - 2).map((i) => images.task[i]) : places(tasks.id);
  const within = (degrees, [low, high]) => degrees >= low && degrees <= high;
  const inView = chosen.filter((task) => within(tasks.lon[task], lon) && within(tasks.lat[task], lat));
  const shown = thinned(inView, MOST_MARKS);
  sayShown("map-shown", shown.length, inView.length, "targets");
  const land = {
    ...line("Land", DATA.land.lon, DATA.land.lat, "land", { width: 0.5 }),
    uid: "land",
    fill: "toself",
    fillcolor: colour("land"),
    hoverinfo: "skip",
    showlegend: false,
  };
  const degrees = { ticksuffix: "°", constrain: "domain" };
  return plot("map-chart", [land, trackTrace(choice), ...targetTraces(chosen, shown), stationTrace()], {
    xaxis: axis("Longitude", { ...degrees, range: [...lon] }),
    yaxis: axis("Latitude", { ...degrees, range: [...lat], scaleanchor: "x", constraintoward: "top" }),
    plot_bgcolor: colour("sea"),
    legend: { ...LEGEND, itemsizing: "constant" },
    uirevision: "kept",
  });
}

whenPresent("map-chart", () => followView("map-chart", byId("map-tracks"), drawMap));
