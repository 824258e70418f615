// The map's colours and their legend.

import { byId, clamp, element, roundUp, whole } from "./dom.js";

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** A logarithmic scale. It keeps its ends while they suit, so that epochs can be compared by eye. */
export class Colours {
  low = 1;
  high = 0;

  constructor() {
    this.readTheme();
  }

  readTheme() {
    const stops = themed("ramp").split(/\s+/);
    this.stops = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    byId("ramp").style.background = `linear-gradient(to right, ${stops})`;
  }

  cover(least, most) {
    const suits = most <= this.high && most > this.high / 5 && least >= this.low && least < this.low * 5;
    if (suits) return;
    this.low = Math.min(roundUp(Math.max(least, 0.1) / 2.5), least);
    this.high = roundUp(Math.max(most, 4 * this.low));
    const ticks = [];
    for (let tick = roundUp(this.low); tick <= this.high; tick = roundUp(tick * 1.5)) ticks.push(tick);
    const shown = ticks.filter((tick) => tick >= 1 && (ticks.length <= 7 || /^10*$/.test(String(tick))));
    const label = (tick) => element("span", { style: { left: `${100 * this.share(tick)}%` } }, whole(tick));
    byId("ticks").replaceChildren(...shown.map(label));
  }

  share(estimate) {
    return clamp(Math.log(estimate / this.low) / Math.log(this.high / this.low), 0, 1);
  }

  of(estimate) {
    const place = this.share(estimate) * (this.stops.length - 1);
    const at = Math.min(Math.floor(place), this.stops.length - 2);
    const mix = (from, channel) => Math.round(from + (this.stops[at + 1][channel] - from) * (place - at));
    return `rgb(${this.stops[at].map(mix)})`;
  }
}

/** The pattern of places that cannot be told from zero. Over a base map it is see-through. */
export function hatching(context, isOpaque) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  pen.fillStyle = themed("ground");
  if (isOpaque) pen.fillRect(0, 0, 8, 8);
  pen.fillStyle = themed("hatch");
  for (let step = 0; step < 8; step++) pen.fillRect(step, 7 - step, 1, 1);
  return context.createPattern(tile, "repeat");
}
