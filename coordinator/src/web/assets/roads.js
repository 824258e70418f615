// The geometry of roads. It has the methods of the other kinds of place, and is drawn with a pen.

import { clamp } from "./dom.js";
import { Shapes } from "./places.js";
import { overlap } from "./viewport.js";

/** How near, in pixels, a pointer must be to a road. */
const REACH = 9;

export class Roads extends Shapes {
  isLines = true;

  constructor(domain, known, isWhole) {
    super(domain, known, isWhole);
    this.isDirected = domain.directed;
  }

  /** In pixels: about five metres, within what can be seen and told apart. */
  width(scale) {
    return clamp(scale / 4e6, 2, 7);
  }

  /** A directed road lies to the right of its line, so that both directions of a street show. */
  *stretches(index, scale) {
    const shift = this.isDirected ? (0.6 * this.width(scale)) / scale : 0;
    for (const line of this.shape(index).rings) {
      for (let at = 1; at < line.length; at++) {
        const [[ax, ay], [bx, by]] = [line[at - 1], line[at]];
        const length = Math.hypot(bx - ax, by - ay) || 1;
        const [right, down] = [(shift * (ay - by)) / length, (shift * (bx - ax)) / length];
        yield [ax + right, ay + down, bx + right, by + down];
      }
    }
  }

  at({ x, y, scale }) {
    let [nearest, least] = [undefined, REACH / scale];
    const around = [x - least, y - least, x + least, y + least];
    for (const index of this.known.keys()) {
      if (!overlap(this.box(index), around)) continue;
      for (const [ax, ay, bx, by] of this.stretches(index, scale)) {
        const share = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2) || 0, 0, 1);
        const distance = Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y);
        if (distance < least) [nearest, least] = [index, distance];
      }
    }
    return nearest;
  }

  trace(context, view, index) {
    for (const [ax, ay, bx, by] of this.stretches(index, view.scale)) {
      context.moveTo(view.pixelX(ax), view.pixelY(ay));
      context.lineTo(view.pixelX(bx), view.pixelY(by));
    }
  }

  /** Roads that get no colour are thin and grey. */
  fillGround(context, view) {
    context.lineWidth = this.width(view.scale) / 2;
    this.eachInView(context, view, 0, () => context.stroke());
  }

  strokeBorders() {}
}
