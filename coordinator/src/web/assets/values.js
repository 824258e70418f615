// The labels and shapes of a query's values. A large domain is known only in part at any time.

import { get } from "./api.js";
import { unit, whole } from "./dom.js";
import { Grid, Shapes } from "./places.js";
import { Roads } from "./roads.js";

/** How many of an epoch's largest are listed even if they are noise. */
const MIN_LISTED = 100;
/** More would make an address too long for some proxies. */
const INDEXES_PER_REQUEST = 800;

export class Values {
  /** `domain` is the query's, or one of its axes with an `index`. */
  constructor({ query, limits }, domain) {
    Object.assign(this, { path: `queries/${query.id}/values`, size: domain.size, kind: domain.kind, most: limits.values });
    this.axis = domain.index === undefined ? {} : { axis: domain.index };
    this.isGrid = domain.kind === "grid";
    this.isNumbered = this.isGrid || domain.kind === "h3";
    this.isWhole = domain.size <= limits.values;
    this.known = new Map();
    const Places = { grid: Grid, roads: Roads }[domain.kind] ?? Shapes;
    this.places = domain.bounds && new Places(domain, this.known, this.isWhole);
  }

  /** Learns the values that it takes to draw an epoch. */
  async prepare(result) {
    if (this.isWhole) return this.learnAll();
    const { standing } = result;
    result.largest = standing.length < MIN_LISTED ? result.highest(MIN_LISTED) : standing.slice(0, this.isGrid ? Infinity : this.most);
    const unknown = this.isGrid ? [] : result.largest.filter((index) => !this.known.has(index));
    while (unknown.length) await this.fetch({ indexes: unknown.splice(0, INDEXES_PER_REQUEST) });
  }

  async learnAll() {
    if (this.isGrid || this.known.size === this.size) return;
    // Zones are searched in their order, so none may stay from before.
    this.known.clear();
    await this.fetch({});
  }

  /** Bounds what a page left open gathers from a large domain. */
  keepOnly(indexes) {
    if (this.isWhole || this.isGrid) return;
    const kept = new Set(indexes);
    for (const index of this.known.keys()) if (!kept.has(index)) this.known.delete(index);
  }

  /** The values worth listing in an epoch. */
  listed(result) {
    return this.isWhole ? [...Array(this.size).keys()] : [...result.largest];
  }

  async learn(index) {
    if (!this.isGrid && !this.known.has(index)) await this.fetch({ index });
  }

  async search(text) {
    if (!this.isWhole) return this.fetch({ search: text });
    const holds = (index) => this.label(index).toLowerCase().includes(text.toLowerCase());
    return [...Array(this.size).keys()].filter(holds);
  }

  /** The value at a point of the map, if there is one. */
  async locate(point) {
    const index = this.places.at(point);
    if (index !== undefined || this.isGrid || this.isWhole) return index;
    const [longitude, latitude] = point.degrees;
    return (await this.fetch({ latitude, longitude }))[0];
  }

  label(index) {
    return this.isGrid ? `Cell ${index + 1}` : (this.known.get(index)?.label ?? "");
  }

  /** Its label as the coordinator knows it. */
  name(index) {
    return this.isGrid ? String(index + 1) : this.label(index);
  }

  /** How often a road was driven, if the estimates are kilometres and this one can be told from zero. */
  passes(index, level) {
    const length = this.known.get(index)?.length_km;
    return unit.name === "km" && length && level.above_noise ? `${whole(level.estimate / length)} passes` : "";
  }

  /** Where a cell is, or what else the file of a zone or a road says of it. */
  whereabouts(index) {
    const own = Object.values(this.known.get(index)?.properties ?? {});
    const words = own.filter((text) => typeof text === "string" && text !== this.label(index) && /\p{L}/u.test(text));
    if (words.length) return words.slice(0, 2).join(", ").slice(0, 80);
    const centre = this.isNumbered && this.places.centre(index);
    return centre ? centre.map((degrees) => degrees.toFixed(3)).reverse().join(", ") : "";
  }

  async fetch(choice) {
    const { values } = await get(this.path, { ...choice, ...this.axis });
    for (const value of values) this.known.set(value.index, value);
    return values.map((value) => value.index);
  }
}
