// Which part of the world the map shows. A view is { lon: [west, east], lat: [south, north] }.
// Its longitudes may run past ±180, where the world repeats. A box is [west, south, east, north].

const WORLD = { lon: [-180, 180], lat: [-90, 90] };
const WIDEST_REGION_DEG = 200; // tasks that spread further are shown on the whole world
const LEAST_AROUND_POINTS_DEG = 5; // enough to bring a coast or a neighbour into view
const LEAST_AROUND_AREAS_DEG = 0.02;
const MARGIN = 1.15;

const areaPatches = DATA.patches.filter((patch) => patch.layer === "area");
const pointBox = (task) => [tasks.lon[task], tasks.lat[task], tasks.lon[task], tasks.lat[task]];

// The shortest run of longitudes that holds some boxes: all the world but the widest gap between them.
function shortestArc(boxes) {
  const wests = Float64Array.from(boxes, (box) => box[0]).sort();
  const easts = Float64Array.from(boxes, (box) => box[2]).sort();
  let arc = [wests[0], easts.at(-1)];
  for (let next = 1; next < wests.length; next += 1) {
    const isGap = wests[next] > easts[next - 1];
    const aroundGap = [wests[next], easts[next - 1] + 360];
    if (isGap && aroundGap[1] - aroundGap[0] < arc[1] - arc[0]) arc = aroundGap;
  }
  return arc;
}

// How much longer a degree of latitude is drawn than one of longitude, so that a region keeps its shape.
function stretchOf(view) {
  const middle_deg = Math.min(Math.abs(view.lat[0] + view.lat[1]) / 2, 75);
  return 1 / Math.cos((middle_deg * Math.PI) / 180);
}

// A view that holds some boxes, in a frame that is `aspect` times as wide as it is high.
function viewOf(boxes, aspect, least_deg) {
  if (!boxes.length) return WORLD;
  const [west, east] = shortestArc(boxes);
  const south = least(boxes.map((box) => box[1]));
  const north = largest(boxes.map((box) => box[3]));
  const widthPerHeight = aspect * stretchOf({ lat: [south, north] });
  const height = MARGIN * Math.max(north - south, (east - west) / widthPerHeight, least_deg);
  const width = height * widthPerHeight;
  if (east - west > WIDEST_REGION_DEG || width >= 360 || height >= 180) return WORLD;
  const middleLon = (west + east) / 2;
  const middleLat = Math.min(Math.max((south + north) / 2, height / 2 - 90), 90 - height / 2);
  return {
    lon: [middleLon - width / 2, middleLon + width / 2],
    lat: [middleLat - height / 2, middleLat + height / 2],
  };
}

// A view of some tasks, with the whole of those that are areas.
function viewOfTasks(chosen, aspect) {
  const wanted = new Set(chosen);
  const areas = areaPatches.filter((patch) => wanted.has(patch.task)).map((patch) => patch.box);
  const least_deg = areas.length ? LEAST_AROUND_AREAS_DEG : LEAST_AROUND_POINTS_DEG;
  return viewOf([...areas, ...chosen.map(pointBox)], aspect, least_deg);
}

// What to add to longitudes for each copy of the world that a view takes in.
function shiftsIn(view) {
  return [-360, 0, 360].filter((shift) => shift - 180 < view.lon[1] && shift + 180 > view.lon[0]);
}

function isInView([west, south, east, north], shift, view) {
  return east + shift >= view.lon[0] && west + shift <= view.lon[1] && north >= view.lat[0] && south <= view.lat[1];
}

// Each of some things, once for each copy of the world in which the view shows it, as { item, shift }.
function sightings(items, boxOf, view) {
  return shiftsIn(view).flatMap((shift) =>
    items.filter((item) => isInView(boxOf(item), shift, view)).map((item) => ({ item, shift })),
  );
}

// Ticks that read within ±180 wherever the view is.
function longitudeTicks(view) {
  const [west, east] = view.lon;
  if (west >= -180 && east <= 180) return { tickmode: "auto" };
  const steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90];
  const step = steps.find((each) => (east - west) / each <= 7) ?? 180;
  const count = Math.min(Math.floor((east - west) / step) + 1, 20);
  const tickvals = Array.from({ length: count }, (_, place) => (Math.ceil(west / step) + place) * step);
  const wrapped = (lon) => (Math.abs(lon) <= 180 ? lon : lon - 360 * Math.round(lon / 360)) + 0;
  return { tickmode: "array", tickvals, ticktext: tickvals.map((lon) => `${number(wrapped(lon))}°`.replace("-", "−")) };
}
