// How a cross is looked at: one axis is on show, and each other is added up, fixed or averaged.

import { byId, element, labelled, menu, unit } from "./dom.js";
import { Values } from "./values.js";

/** A longer axis gets a box to type in. */
const MAX_MENU = 2048;
const PERCENTILE = 85;

export class Lens {
  /** The axes that are not on show, each with its `chosen` value or null for all. */
  others = [];
  /** `{ axis, percentile, title }` if places show a mean or a percentile, and null for vehicles. */
  measure = null;

  /** `address` is what the page's address says, and `onChange` is called once the lens has changed. */
  constructor(description, address, onChange) {
    const axes = description.domain.axes.map((axis, index) => ({ ...axis, index }));
    const maps = axes.filter((axis) => axis.bounds);
    const usual = maps.find((axis) => axis.reading === "trip_end") ?? maps.at(-1) ?? axes[0];
    const shown = axes[address.get("axis")] ?? usual;
    Object.assign(this, { axes, shown, usual, onChange });
    this.values = new Values(description, shown ?? description.domain);
    this.others = axes.filter((axis) => axis !== shown).map((axis) => {
      const written = address.get(`at${axis.index}`);
      const chosen = /^\d+$/.test(written) && written < axis.size ? Number(written) : null;
      return { ...axis, values: new Values(description, axis), chosen, isUnset: written === null };
    });
    /** The other end of a flow. */
    this.origin = shown?.bounds ? this.others.find((axis) => axis.bounds) : undefined;
    this.measures = this.others.filter((axis) => axis.edges?.length > 2).flatMap((axis) => {
      const name = `${axis.name}${axis.unit ? `, ${axis.unit}` : ""}`;
      return [
        { axis, title: `Mean ${name}` },
        { axis, title: `${PERCENTILE}th percentile of ${name}`, percentile: PERCENTILE },
      ];
    });
    this.measure = this.measures[address.get("show")] ?? null;
  }

  /** Builds the controls. */
  async start() {
    if (!this.shown) return;
    const controls = [];
    if (this.measures.length) {
      const titles = [["", unit.title], ...this.measures.map(({ title }, at) => [at, title])];
      controls.push(labelled("Show", menu("measure", titles, this.measure ? this.measures.indexOf(this.measure) : "", (at) => {
        this.measure = this.measures[at] ?? null;
        this.changed();
      })));
    }
    controls.push(labelled("For each", menu("axis", this.axes.map(({ index, name }) => [index, name]), this.shown.index, (index) => {
      const kept = [...new URLSearchParams(location.hash.slice(1))].filter(([key]) => !/^(axis|show|value|at\d)$/.test(key));
      location.hash = new URLSearchParams([...kept, ["axis", index]]);
    })));
    for (const axis of this.others) controls.push(labelled(axis.name, (axis.control = await this.control(axis))));
    byId("lens").replaceChildren(...controls);
    byId("lens").hidden = false;
    this.showControls();
  }

  async control(axis) {
    const { values, size } = axis;
    const id = `at${axis.index}`;
    if (axis.chosen !== null) await values.learn(axis.chosen);
    if (size <= MAX_MENU) {
      await values.learnAll();
      const labels = Array.from({ length: size }, (_, index) => [index, values.label(index)]);
      return menu(id, [["", "All"], ...labels], "", (index) => this.choose(axis, index === "" ? null : Number(index)));
    }
    const box = element("input", { id, type: "search", placeholder: "All" });
    box.onchange = async () => {
      const text = box.value.trim().replace(/^cell\s+/i, "");
      const found = text ? await values.fetch({ search: text }).catch(() => []) : [];
      this.choose(axis, found[0] ?? null);
    };
    return box;
  }

  /** The value must be known to the axis. */
  choose(axis, index) {
    Object.assign(axis, { chosen: index, isUnset: false });
    this.changed();
  }

  changed() {
    this.showControls();
    this.onChange();
  }

  showControls() {
    for (const axis of this.others) {
      const { control, values, chosen } = axis;
      control.value = chosen === null ? "" : control.tagName === "SELECT" ? chosen : values.label(chosen);
      control.parentNode.hidden = axis === this.measure?.axis;
    }
  }

  /** What the coordinator is asked for. */
  parameters() {
    return this.others.flatMap((axis) => {
      const { name, chosen, values } = axis;
      if (axis !== this.measure?.axis) return [["sum_over", name], ...(chosen === null ? [] : [["where", `${name}=${values.name(chosen)}`]])];
      return [this.measure.percentile ? ["percentile", `${name}=${PERCENTILE}`] : ["mean", name]];
    });
  }

  /** The same for the vehicles at each origin. */
  originParameters() {
    return this.axes.filter(({ index }) => index !== this.origin.index).map(({ name }) => ["sum_over", name]);
  }

  /** What the page's address should say. */
  address() {
    return {
      axis: this.shown === this.usual ? null : this.shown.index,
      show: this.measure && this.measures.indexOf(this.measure),
      ...Object.fromEntries(this.others.map((axis) => [`at${axis.index}`, axis.chosen ?? (axis === this.origin && !axis.isUnset ? "all" : null)])),
    };
  }
}
