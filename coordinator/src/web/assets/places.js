// The geometry of grids, and of H3 cells and zones. Both kinds have the same methods.

import { clamp } from "./dom.js";
import { overlap, worldX, worldY } from "./viewport.js";

/** A place is drawn at least this many pixels wide, so that none vanishes from a wide view. */
const LEAST_PIXELS = 1.5;
/** Borders between smaller places would hide their colours. */
const BORDERED_PIXELS = 9;

export function coordinates([longitude, latitude]) {
  const spell = (degrees, sides) => `${Math.abs(degrees).toFixed(4)}° ${sides[Number(degrees < 0)]}`;
  return `${spell(latitude, "NS")}, ${spell(longitude, "EW")}`;
}

const worldBox = ({ west, north, east, south }) => [worldX(west), worldY(north), worldX(east), worldY(south)];

/** On whole pixels, so that neighbours meet without a seam, and cut to just beyond the view. */
function traceBox(context, view, box) {
  const snap = (pixel, most) => Math.round(clamp(pixel, -9, most + 9) * devicePixelRatio) / devicePixelRatio;
  const [left, right] = [snap(view.pixelX(box[0]), view.width), snap(view.pixelX(box[2]), view.width)];
  const [top, bottom] = [snap(view.pixelY(box[1]), view.height), snap(view.pixelY(box[3]), view.height)];
  context.rect(left, top, Math.max(right - left, LEAST_PIXELS), Math.max(bottom - top, LEAST_PIXELS));
}

export class Grid {
  constructor({ bounds, grid }) {
    Object.assign(this, bounds, grid);
    this.extent = worldBox(bounds);
  }

  degrees(column, row) {
    const { west, east, south, north, columns, rows } = this;
    return [west + ((east - west) * column) / columns, south + ((north - south) * row) / rows];
  }

  /** The column and row at a point, with fractions. */
  steps({ degrees: [longitude, latitude] }) {
    const { west, east, south, north, columns, rows } = this;
    return [((longitude - west) / (east - west)) * columns, ((latitude - south) / (north - south)) * rows];
  }

  box(index) {
    const [column, row] = [index % this.columns, Math.floor(index / this.columns)];
    const [[west, south], [east, north]] = [this.degrees(column, row), this.degrees(column + 1, row + 1)];
    return worldBox({ west, south, east, north });
  }

  centre(index) {
    return this.degrees((index % this.columns) + 0.5, Math.floor(index / this.columns) + 0.5);
  }

  at(point) {
    const [column, row] = this.steps(point).map(Math.floor);
    const isInside = column >= 0 && column < this.columns && row >= 0 && row < this.rows;
    return isInside ? row * this.columns + column : undefined;
  }

  trace(context, view, index, box) {
    traceBox(context, view, box);
  }

  fillGround(context, view) {
    context.beginPath();
    traceBox(context, view, this.extent);
    context.fill();
  }

  strokeBorders(context, view) {
    const [left, top, right, bottom] = this.extent;
    const cell = Math.min((right - left) / this.columns, (bottom - top) / this.rows);
    if (cell * view.scale < BORDERED_PIXELS) return;
    const [from, to] = [this.steps(view.point(0, view.height)), this.steps(view.point(view.width, 0))];
    const [x, y] = [(at) => clamp(view.pixelX(at), -1, view.width + 1), (at) => clamp(view.pixelY(at), -1, view.height + 1)];
    context.beginPath();
    for (let column = Math.max(Math.ceil(from[0]), 0); column <= Math.min(to[0], this.columns); column++) {
      const at = x(worldX(this.degrees(column, 0)[0]));
      context.moveTo(at, y(top));
      context.lineTo(at, y(bottom));
    }
    for (let row = Math.max(Math.ceil(from[1]), 0); row <= Math.min(to[1], this.rows); row++) {
      const at = y(worldY(this.degrees(0, row)[1]));
      context.moveTo(x(left), at);
      context.lineTo(x(right), at);
    }
    context.stroke();
  }
}

export class Shapes {
  /** `known` maps indexes to values from the server, and has them all if `isWhole`. */
  constructor({ bounds }, known, isWhole) {
    Object.assign(this, { known, isWhole, extent: worldBox(bounds) });
  }

  shape(index) {
    const value = this.known.get(index);
    if (value && !value.rings) {
      const { type, coordinates } = value.geometry;
      value.rings = coordinates.flat(type === "MultiPolygon" ? 1 : 0).map((ring) => ring.map(([x, y]) => [worldX(x), worldY(y)]));
      const widen = (box, [x, y]) => [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y)];
      value.box = value.rings.flat().reduce(widen, [Infinity, Infinity, -Infinity, -Infinity]);
    }
    return value;
  }

  box(index) {
    return this.shape(index)?.box;
  }

  centre(index) {
    return this.known.get(index)?.centre;
  }

  at({ x, y }) {
    for (const index of this.known.keys()) {
      const { box, rings } = this.shape(index);
      if (overlap(box, [x, y, x, y]) && rings.filter((ring) => encloses(ring, x, y)).length % 2) return index;
    }
    return undefined;
  }

  trace(context, view, index, box) {
    if (pixels(view, box) < 2 * LEAST_PIXELS) return traceBox(context, view, box);
    for (const ring of this.shape(index).rings) {
      ring.forEach(([x, y], at) => context[at ? "lineTo" : "moveTo"](view.pixelX(x), view.pixelY(y)));
    }
  }

  fillGround(context, view) {
    if (!this.isWhole) return Grid.prototype.fillGround.call(this, context, view);
    this.eachInView(context, view, 0, () => context.fill());
  }

  strokeBorders(context, view) {
    this.eachInView(context, view, BORDERED_PIXELS, () => context.stroke());
  }

  /** Paints in batches: a path for each shape is slow, and so is one path for thousands. */
  eachInView(context, view, leastPixels, paint) {
    const visible = view.box();
    let traced = 0;
    context.beginPath();
    for (const index of this.known.keys()) {
      const box = this.box(index);
      if (!overlap(box, visible) || pixels(view, box) < leastPixels) continue;
      this.trace(context, view, index, box);
      if (++traced % 256 === 0) {
        paint();
        context.beginPath();
      }
    }
    paint();
  }
}

const pixels = (view, box) => Math.max(box[2] - box[0], box[3] - box[1]) * view.scale;

function encloses(ring, x, y) {
  let isInside = false;
  for (let at = 1; at < ring.length; at++) {
    const [[ax, ay], [bx, by]] = [ring[at - 1], ring[at]];
    if (ay > y !== by > y && x < ax + ((y - ay) / (by - ay)) * (bx - ax)) isInside = !isInside;
  }
  return isInside;
}
