// What is drawn over the map's colours: flows, and the names of zones.

import { themed } from "./colours.js";
import { overlap, worldX, worldY } from "./viewport.js";

/** More arrows than this hide each other. */
export const MAX_FLOWS = 40;

const pixel = (view, [longitude, latitude]) => [view.pixelX(worldX(longitude)), view.pixelY(worldY(latitude))];

/** Arrows between one place and the `{ centre, estimate }` of others, widest for the most vehicles. */
export function drawFlows(context, view, origin, others, isInward) {
  const most = Math.max(...others.map(({ estimate }) => estimate));
  const hub = pixel(view, origin);
  for (const { centre, estimate } of others) {
    const [[ax, ay], [bx, by]] = isInward ? [pixel(view, centre), hub] : [hub, pixel(view, centre)];
    if (Math.hypot(bx - ax, by - ay) < 4) continue;
    const width = 1 + (6 * estimate) / most;
    const bend = [(ax + bx) / 2 + (by - ay) / 6, (ay + by) / 2 - (bx - ax) / 6];
    const angle = Math.atan2(by - bend[1], bx - bend[0]);
    const back = (turn, length) => [bx - length * Math.cos(angle + turn), by - length * Math.sin(angle + turn)];
    const [shaft, head] = [new Path2D(), new Path2D()];
    shaft.moveTo(ax, ay);
    shaft.quadraticCurveTo(...bend, ...back(0, 4 + width));
    for (const corner of [[bx, by], back(0.45, 7 + 1.6 * width), back(-0.45, 7 + 1.6 * width)]) head.lineTo(...corner);
    head.closePath();
    for (const [colour, halo] of [["card", 2], ["chosen", 0]]) {
      Object.assign(context, { strokeStyle: themed(colour), fillStyle: themed(colour), lineWidth: width + halo });
      context.stroke(shaft);
      context.lineWidth = halo + 0.1;
      context.stroke(head);
      context.fill(head);
    }
  }
  Object.assign(context, { fillStyle: themed("card"), strokeStyle: themed("chosen"), lineWidth: 3 }).beginPath();
  context.arc(...hub, 6, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}

/** Each name that fits its zone and covers no earlier one. Gives those that it drew. */
export function drawNames(context, view, values, indexes) {
  const [taken, drawn] = [[], []];
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 3, lineJoin: "round" });
  Object.assign(context, { strokeStyle: themed("card"), fillStyle: themed("text") });
  for (const index of indexes) {
    const [box, centre] = [values.places.box(index), values.places.centre(index)];
    const room = (box[2] - box[0]) * view.scale;
    if (!centre || room < 24) continue;
    const name = values.label(index).replace(/^(.{27}).{2,}$/u, "$1…");
    const [[x, y], half] = [pixel(view, centre), context.measureText(name).width / 2];
    const place = [x - half - 3, y - 8, x + half + 3, y + 8];
    if (half > room || !overlap(place, [0, 0, view.width, view.height]) || taken.some((other) => overlap(place, other))) continue;
    taken.push(place);
    drawn.push(name);
    context.strokeText(name, x, y);
    context.fillText(name, x, y);
  }
  return drawn;
}
