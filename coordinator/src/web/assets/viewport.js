// Web Mercator. The world is the unit square, with y running south.

import { clamp } from "./dom.js";

export const worldX = (longitude) => longitude / 360 + 0.5;
export const worldY = (latitude) => 0.5 - Math.asinh(Math.tan((clamp(latitude, -89.9, 89.9) * Math.PI) / 180)) / (2 * Math.PI);
export const longitude = (x) => (x - 0.5) * 360;
export const latitude = (y) => (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI;

/** The part of the world on the canvas. A box is [left, top, right, bottom]. */
export class Viewport {
  width = 1;
  height = 1;
  x = 0.5;
  y = 0.5;
  /** Pixels across the whole world. */
  scale = 256;

  /** The middle of the view stays inside `limits`, so that the data cannot be lost. */
  constructor(limits) {
    this.limits = limits;
  }

  pixelX(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  pixelY(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  point(left, top) {
    const x = this.x + (left - this.width / 2) / this.scale;
    const y = this.y + (top - this.height / 2) / this.scale;
    return { x, y, scale: this.scale, degrees: [longitude(x), latitude(y)] };
  }

  box() {
    const [from, to] = [this.point(0, 0), this.point(this.width, this.height)];
    return [from.x, from.y, to.x, to.y];
  }

  pan(right, down) {
    const [left, top, east, bottom] = this.limits;
    this.x = clamp(this.x - right / this.scale, left, east);
    this.y = clamp(this.y - down / this.scale, top, bottom);
  }

  /** Keeps the place under a pixel where it is. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const { x, y } = this.point(left, top);
    this.scale = clamp(this.scale * factor, this.fitting(this.limits) / 4, 2 ** 36);
    this.pan(left - this.pixelX(x), top - this.pixelY(y));
  }

  fit(box) {
    this.scale = 0.88 * this.fitting(box);
    this.centre(box);
  }

  centre([left, top, right, bottom]) {
    [this.x, this.y] = [(left + right) / 2, (top + bottom) / 2];
  }

  fitting([left, top, right, bottom]) {
    return Math.min(this.width / (right - left), this.height / (bottom - top), 2 ** 36);
  }
}

export const overlap = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
