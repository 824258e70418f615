// The labels and shapes of a query's values. A large domain is known only in part at any time.

import { get } from "./api.js";
import { Grid, Shapes } from "./places.js";

export class Values {
  constructor({ query, domain, limits }) {
    this.path = `queries/${query.id}/values`;
    this.size = domain.size;
    this.isGrid = domain.kind === "grid";
    this.isNumbered = this.isGrid || domain.kind === "h3";
    this.isWhole = domain.size <= limits.values;
    this.known = new Map();
    this.places = domain.bounds && (this.isGrid ? new Grid(domain) : new Shapes(domain, this.known, this.isWhole));
  }

  /** Learns the values that it takes to draw an epoch. */
  async prepare(result) {
    if (this.isWhole) {
      if (!this.isGrid && !this.known.size) await this.fetch({});
    } else if (result.counts.length && !(this.isGrid && result.standing.length)) {
      result.largest = await this.fetch({ largest_in: result.epoch });
    }
  }

  /** Bounds what a page left open gathers from a large domain. */
  keepOnly(indexes) {
    if (this.isWhole) return;
    const kept = new Set(indexes);
    for (const index of this.known.keys()) if (!kept.has(index)) this.known.delete(index);
  }

  /** The values worth listing in an epoch. */
  listed(result) {
    return this.isWhole ? [...Array(this.size).keys()] : [...(result.largest ?? result.standing)];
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

  /** Where a cell is, since its label does not say. */
  whereabouts(index) {
    const centre = this.isNumbered && this.places.centre(index);
    return centre ? centre.map((degrees) => degrees.toFixed(3)).reverse().join(", ") : "";
  }

  async fetch(choice) {
    const { values } = await get(this.path, choice);
    for (const value of values) this.known.set(value.index, value);
    return values.map((value) => value.index);
  }
}
