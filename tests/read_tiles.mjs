// Walks a tileset with Cesium's 3D Tiles tools, has Khronos's validator read each tile, and prints what they find.
import { readFileSync } from "node:fs";
import { BoundingVolumesContainment, ResourceResolvers, TilesetTraverser } from "3d-tiles-tools";
import validator from "gltf-validator";

const folder = process.argv[2], tiles = [];
const holds = (volume, point) => BoundingVolumesContainment.contains(volume, point, 1e-6);
const traverser = new TilesetTraverser(folder, ResourceResolvers.createFileResourceResolver(folder));
await traverser.traverse(JSON.parse(readFileSync(`${folder}/tileset.json`)), async traversed => {
  const tile = traversed.asFinalTile(), bytes = readFileSync(`${folder}/${tile.content.uri}`);
  const report = await validator.validateBytes(new Uint8Array(bytes));
  const faults = report.issues.messages.filter(issue => issue.severity < 2).map(issue => issue.code);
  const { min, max } = JSON.parse(bytes.subarray(20, 20 + bytes.readUInt32LE(12))).accessors[0];
  for (let above = traversed; above; above = above.getParent()) {
    const { boundingVolume, geometricError } = above.asFinalTile();
    if (![min, max].every(([x, y, z]) => holds(boundingVolume, [x, -z, y]))) faults.push("outside its box");
    if (above !== traversed && geometricError <= tile.geometricError) faults.push("no finer than its parent");
  }
  tiles.push({ level: traversed.level, box: tile.boundingVolume.box, triangles: report.info.totalTriangleCount, faults });
  return true;
});
console.log(JSON.stringify(tiles));
