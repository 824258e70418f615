// Latitudes and longitudes along the map's edges, and its scale bar.

import { themed } from "./colours.js";
import { roundUp, whole } from "./dom.js";
import { worldX, worldY } from "./viewport.js";

const EQUATOR_METRES = 40_075_017;

export function drawGraticule(context, view) {
  const [[west, north], [east, south]] = [view.point(0, 0).degrees, view.point(view.width, view.height).degrees];
  const [ink, halo] = [themed("soft"), themed("outside")];
  Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round", fillStyle: ink });
  function write(text, x, y, textAlign) {
    Object.assign(context, { textAlign, strokeStyle: halo, lineWidth: 3 });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }

  for (const [degrees, label] of marks(west, east, view.width / 100, "EW", 180)) {
    const x = Math.round(view.pixelX(worldX(degrees)));
    if (x < 30 || x > view.width - 30) continue;
    context.fillRect(x, view.height - 5, 1, 5);
    write(label, x, view.height - 13, "center");
  }
  for (const [degrees, label] of marks(south, north, view.height / 70, "NS", 89)) {
    const y = Math.round(view.pixelY(worldY(degrees)));
    if (y < 10 || y > view.height - 30) continue;
    context.fillRect(0, y, 5, 1);
    write(label, 8, y, "left");
  }

  const metresAPixel = (EQUATOR_METRES * Math.cos((((north + south) / 2) * Math.PI) / 180)) / view.scale;
  const metres = roundUp(Math.max(50 * metresAPixel, 1));
  const [length, right, y] = [metres / metresAPixel, view.width - 14, view.height - 46];
  context.fillRect(right - length, y, length, 2);
  write(metres < 1000 ? `${metres} m` : `${whole(metres / 1000)} km`, right, y - 9, "right");
}

/** At most `count` round angles, each with its label. */
function* marks(from, to, count, sides, limit) {
  const step = roundUp((to - from) / count);
  const digits = Math.min(12, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  for (let at = Math.ceil(Math.max(from, -limit) / step); step > 0 && at * step <= Math.min(to, limit); at++) {
    yield [at * step, `${Math.abs(at * step).toFixed(digits)}°${at ? sides[Number(at < 0)] : ""}`];
  }
}
