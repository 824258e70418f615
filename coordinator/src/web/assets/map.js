// The heat map. Only places that can be told from zero get a colour.

import { BaseMap } from "./basemap.js";
import { Colours, hatching, themed } from "./colours.js";
import { byId, element, inWords, say, summaryInWords, whole } from "./dom.js";
import { listen } from "./gestures.js";
import { drawGraticule } from "./graticule.js";
import { MAX_FLOWS, drawFlows, drawNames } from "./overlays.js";
import { coordinates } from "./places.js";
import { Viewport, overlap } from "./viewport.js";

/** A fitted view may leave out this share of the vehicles on each side, so that strays do not widen it. */
const STRAY_SHARE = 0.02;

export class HeatMap {
  /** `{ index, box, estimate, shade }` for each coloured place, smallest estimate first. */
  spots = [];
  /** Until the visitor moves the view, it grows to hold the data of every epoch shown. */
  isMoved = false;

  /** `onChoose` gets a point of the world. */
  constructor(values, tiles, onChoose) {
    Object.assign(this, { values, places: values.places, canvas: byId("map"), colours: new Colours() });
    this.view = new Viewport(this.places.extent);
    this.baseMap = tiles && new BaseMap(tiles.url, () => this.redraw());
    byId("key-swatch").className = this.places.isLines ? "uncoloured" : "hatched";
    say("credit", tiles?.credit);

    const moving = (move) => (...how) => {
      move(...how);
      this.isMoved = true;
      this.redraw();
    };
    const zoom = moving((...how) => this.view.zoom(...how));
    const fit = moving(() => this.view.fit(this.dataBox()));
    const hover = (pixel) => {
      this.pointer = pixel;
      this.describe();
    };
    const choose = (pixel) => {
      hover(pixel);
      onChoose(this.view.point(...pixel));
    };
    listen(this.canvas, { pan: moving((...by) => this.view.pan(...by)), zoom, fit, hover, choose });
    byId("zoom-in").onclick = () => zoom(2);
    byId("zoom-out").onclick = () => zoom(0.5);
    byId("fit").onclick = fit;
    new ResizeObserver(() => this.resize()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => {
      this.colours.readTheme();
      this.redraw();
    };
  }

  /** `result` is null if it could not be fetched. `origin` is the axis at the other end of flows, if there is one. */
  show(result, origin) {
    const standing = (result?.standing ?? []).filter((index) => result.shade(index) !== undefined);
    const spot = (index) => ({ index, box: this.places.box(index), estimate: result.level(index).estimate, shade: result.shade(index) });
    this.result = result;
    this.spots = standing.map(spot).filter(({ box }) => box).reverse();
    const hasOrigin = origin && origin.chosen !== null;
    this.hub = hasOrigin && { centre: origin.values.places.centre(origin.chosen), isInward: origin.reading === "trip_end" };
    if (this.spots.length) {
      this.colours.cover([result]);
      const widen = (edge, side) => Math[side < 2 ? "min" : "max"](edge, this.seenBox?.[side] ?? edge);
      if (!this.isMoved) this.seenBox = origin ? this.places.extent : this.dataBox().map(widen);
    }
    const notes = [
      this.spots.length < standing.length && `Only the ${whole(this.spots.length)} largest of ${whole(standing.length)} places are drawn.`,
      hasOrigin && this.spots.length > MAX_FLOWS && `Arrows show the ${MAX_FLOWS} largest flows.`,
      origin && `Click the map to choose “${origin.name}”.`,
      this.places.isDirected && "Traffic is drawn to the right of its street.",
    ];
    say("map-note", notes.filter(Boolean).join(" "));
    byId("key-words").textContent = result?.measure ? "Too few vehicles to tell" : "Cannot be told from zero";
    byId("scale").hidden = this.colours.high === null;
    say("map-empty", this.spots.length ? "" : emptiness(result));
    this.resize();
  }

  /** Outlines a place, and with `reveal` brings it into view. */
  mark(index, reveal) {
    this.chosen = index;
    const box = this.places.box(index);
    if (reveal && box && !overlap(box, this.view.box())) {
      this.view.centre(box);
      this.isMoved = true;
    }
    this.redraw();
  }

  dataBox() {
    if (!this.spots.length) return this.places.extent;
    const strays = STRAY_SHARE * this.spots.reduce((sum, { estimate }) => sum + estimate, 0);
    const edge = (side) => {
      let passed = 0;
      const inwards = this.spots.toSorted((a, b) => (a.box[side] - b.box[side]) * (side < 2 ? 1 : -1));
      return inwards.find(({ estimate }) => (passed += estimate) > strays).box[side];
    };
    // Some cells' width around it, so that one busy cell does not fill the view.
    const [largest, { extent }] = [this.spots.at(-1).box, this.places];
    const margin = 2 * Math.max(largest[2] - largest[0], this.places.isLines ? largest[3] - largest[1] : 0);
    return [0, 1, 2, 3].map((side) =>
      side < 2 ? Math.max(edge(side) - margin, extent[side]) : Math.min(edge(side) + margin, extent[side]));
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    Object.assign(this.view, { width, height });
    if (!this.isMoved) this.view.fit(this.seenBox ?? this.places.extent);
    this.redraw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
      this.describe();
    });
  }

  draw() {
    const { canvas, view, places } = this;
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    this.baseMap?.draw(context, view);

    // With no result, nothing is known to be near zero either.
    const hasResult = this.result?.status === "released";
    context.globalAlpha = this.baseMap ? 0.75 : 1;
    const ground = (context.fillStyle = hasResult ? hatching(context, !this.baseMap) : themed("ground"));
    Object.assign(context, { strokeStyle: themed("road"), lineCap: "round" });
    places.fillGround(context, view);
    const width = places.isLines ? places.width(view.scale) : 0;
    const layers = this.layers();
    for (const { index, box, shade } of layers) {
      const colour = shade === undefined ? ground : this.colours.of(shade);
      Object.assign(context, width ? { strokeStyle: colour, lineWidth: width } : { fillStyle: colour }).beginPath();
      places.trace(context, view, index, box);
      context[width ? "stroke" : "fill"]();
    }
    Object.assign(context, { globalAlpha: 0.55, strokeStyle: themed(this.values.isNumbered ? "card" : "soft"), lineWidth: 1 });
    places.strokeBorders(context, view);
    context.globalAlpha = 1;

    const box = this.chosen !== undefined && places.box(this.chosen);
    // A street gets a ring that stands clear of it, since a coloured edge would look like a value.
    const outline = width ? [[themed("text"), width + 14], [themed("card"), width + 10]] : [[themed("card"), 4], [themed("text"), 2]];
    const own = width && this.spots.find(({ index }) => index === this.chosen);
    if (width) outline.push([own ? this.colours.of(own.shade) : themed("road"), width]);
    for (const [strokeStyle, lineWidth] of box ? outline : []) {
      Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round", lineCap: "round" }).beginPath();
      places.trace(context, view, this.chosen, box);
      context.stroke();
    }
    drawGraticule(context, view);
    if (this.hub?.centre) {
      const ends = this.spots.slice(-MAX_FLOWS).map(({ index, estimate }) => ({ centre: places.centre(index), estimate }));
      drawFlows(context, view, this.hub.centre, ends, this.hub.isInward);
    }
    if (this.values.kind === "zones") {
      const busiest = layers.toSorted((a, b) => (b.estimate ?? 0) - (a.estimate ?? 0)).map(({ index }) => index);
      // The canvas's own text is what a screen reader finds in it.
      canvas.textContent = drawNames(context, view, this.values, busiest).join(", ");
    }
  }

  /** What to paint, from the bottom up. Where zones overlap the earlier one counts, coloured or not. */
  layers() {
    const [visible, { isNumbered, known }] = [this.view.box(), this.values];
    const isInView = ({ box }) => overlap(box, visible);
    if (isNumbered || this.places.isLines) return this.spots.filter(isInView);
    const spots = new Map(this.spots.map((spot) => [spot.index, spot]));
    const zone = (index) => spots.get(index) ?? { index, box: this.places.box(index) };
    return [...known.keys()].sort((a, b) => b - a).map(zone).filter(isInView);
  }

  /** Says what is under the pointer. */
  describe() {
    const readout = byId("readout");
    readout.hidden = !this.pointer;
    if (!this.pointer) return;
    const point = this.view.point(...this.pointer);
    const index = this.places.at(point);
    const level = this.result?.level(index);
    readout.replaceChildren(
      ...(index === undefined ? [] : [element("b", { dir: "auto" }, this.values.label(index))]),
      ...(index === undefined || this.values.isNumbered ? [] : [element("span", { class: "small", dir: "auto" }, this.values.whereabouts(index))]),
      ...(level && this.result.measure ? [element("span", {}, `${this.result.measure.title}: ${summaryInWords(this.result.summaries[index])}`)] : []),
      ...(level ? [element("span", {}, inWords(level))] : []),
      element("span", { class: "small" }, coordinates(point.degrees)),
    );
  }
}

/** Why nothing has a colour. */
function emptiness(result) {
  if (result?.status !== "released") return "There are no estimates to draw.";
  const advice = result.epochs.all > 1 ? "A longer roll-up" : "A roll-up of several epochs";
  return result.standing.length
    ? `No place has enough vehicles for this figure to mean anything. ${advice} has less noise.`
    : `No place can be told from zero: any vehicles here are too few to stand above the noise. ${advice} has less noise.`;
}
