// The map's colours and their legend.

import { byId, clamp, element, figure, roundUp, unit } from "./dom.js";

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * Vehicles on a logarithmic scale, or a mean or a percentile on an even one. It never narrows, so
 * that epochs can be compared by eye.
 */
export class Colours {
  constructor() {
    this.reset(null);
  }

  /** Starts afresh, for a measure of the lens or for vehicles. */
  reset(measure) {
    Object.assign(this, { measure, low: null, high: null });
    byId("scale-title").textContent = measure?.title ?? unit.title;
    this.readTheme();
  }

  readTheme() {
    const stops = themed(this.measure ? "measure-ramp" : "ramp").split(/\s+/);
    this.stops = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    byId("ramp").style.background = `linear-gradient(to right, ${stops})`;
  }

  /** Widens it, if it must, to hold some results. */
  cover(results) {
    let [least, most] = [Infinity, -Infinity];
    for (const result of results) {
      for (const shade of result.standing.map((index) => result.shade(index))) {
        if (shade !== undefined) [least, most] = [Math.min(least, shade), Math.max(most, shade)];
      }
    }
    if (least > most || (this.high !== null && most <= this.high)) return;
    const ticks = [];
    if (this.measure) {
      const { edges } = this.measure.axis;
      const step = roundUp((Math.max(most, edges[1]) - edges[0]) / 6);
      [this.low, this.high] = [Math.floor(edges[0] / step) * step, Math.ceil(Math.max(most, edges[1]) / step) * step];
      for (let at = 0; this.low + (at - 0.5) * step <= this.high; at++) ticks.push(this.low + at * step);
    } else {
      this.low ??= Math.min(roundUp(Math.max(least, 0.01) / 2.5), least);
      this.high = roundUp(Math.max(1.2 * most, 4 * this.low));
      for (let tick = roundUp(this.low); tick <= this.high; tick = roundUp(tick * 1.5)) ticks.push(tick);
    }
    const shown = ticks.filter((tick) => this.measure || ticks.length <= 7 || Number.isInteger(Math.log10(tick)));
    const label = (tick) => element("span", { style: { left: `${100 * this.share(tick)}%` } }, figure(tick));
    byId("ticks").replaceChildren(...shown.map(label));
  }

  share(shade) {
    const { low, high } = this;
    return clamp(this.measure ? (shade - low) / (high - low) : Math.log(shade / low) / Math.log(high / low), 0, 1);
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
