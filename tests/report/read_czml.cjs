// Loads a CZML file with Cesium itself, and prints what it holds at one moment: node read_czml.cjs FILE TIME
const Cesium = require("@cesium/engine");
globalThis.Image ??= class {}; // the reader names this type of the browser's, and makes none
const [path, moment] = process.argv.slice(2);
const time = Cesium.JulianDate.fromIso8601(moment);

// The area of the triangles that Cesium would draw.
function drawnArea_km2(polygonHierarchy) {
  const { attributes, indices } = Cesium.PolygonGeometry.createGeometry(new Cesium.PolygonGeometry({ polygonHierarchy }));
  const corner = (place) => Cesium.Cartesian3.fromArray(attributes.position.values, 3 * indices[place]);
  const side = (from, to) => Cesium.Cartesian3.subtract(corner(to), corner(from), new Cesium.Cartesian3());
  let area_m2 = 0;
  for (let first = 0; first < indices.length; first += 3) {
    const normal = Cesium.Cartesian3.cross(side(first, first + 1), side(first, first + 2), new Cesium.Cartesian3());
    area_m2 += Cesium.Cartesian3.magnitude(normal) / 2;
  }
  return area_m2 / 1e6;
}

function described(entity) {
  const position = entity.position?.getValue(time);
  return {
    id: entity.id,
    name: entity.name,
    is_available: entity.isAvailable(time),
    position_m: position && Cesium.Cartesian3.pack(position, []),
    line_ends: entity.polyline?.positions.getValue(time)?.length,
    area_km2: entity.polygon && drawnArea_km2(entity.polygon.hierarchy.getValue(time)),
    properties: entity.properties?.getValue(time),
  };
}

Cesium.CzmlDataSource.load(JSON.parse(require("node:fs").readFileSync(path, "utf8"))).then((source) => {
  console.log(JSON.stringify(source.entities.values.map(described)));
});
