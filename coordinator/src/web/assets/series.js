// One value over a window of epochs, fetched a page at a time, newest first.

import { get } from "./api.js";
import { duration } from "./clock.js";
import { byId, clamp, element, figure as rounded, inWords, roundUp, summaryInWords, svg } from "./dom.js";

const SPANS = [96, 288, 2016];
/** A window may take this many requests, which keeps it short on a large domain. */
const MAX_PAGES = 32;
const MARGIN = { left: 48, right: 8, top: 8, bottom: 22 };

export class Series {
  points = new Map();
  turn = 0;

  constructor({ query, limits }, clock, onChoose) {
    Object.assign(this, { clock, path: `queries/${query.id}/values`, page: limits.series_epochs });
    const spans = SPANS.filter((span) => span <= MAX_PAGES * this.page);
    byId("span").append(...spans.map((span) => element("option", { value: span }, duration(span * clock.seconds))));
    byId("span").onchange = () => this.show(this.index, this.epoch, this.latest, this.lens);
    const chart = byId("series");
    const epochAt = (event) => {
      const left = event.clientX - chart.getBoundingClientRect().left - MARGIN.left;
      return clamp(this.first + Math.floor(left / this.step), this.first, this.last);
    };
    chart.onclick = (event) => this.step && onChoose(epochAt(event));
    chart.onpointermove = (event) => this.describe(epochAt(event));
    chart.onpointerleave = () => this.describe(this.epoch);
    new ResizeObserver(() => this.draw()).observe(chart);
  }

  async show(index, epoch, latest, lens) {
    const [parameters, { measure }] = [lens.parameters(), lens];
    const subject = JSON.stringify([index, parameters]);
    if (subject !== this.subject) this.points = new Map();
    const [span, turn, { points }] = [Number(byId("span").value), ++this.turn, this];
    // The window stays put while it holds the chosen epoch.
    const stays = epoch > this.last - span && epoch <= this.last && (this.last < this.latest || latest === this.latest);
    const last = Math.min(latest, Math.max(stays ? this.last : epoch + span / 2, span - 1));
    const first = Math.max(0, last - span + 1);
    Object.assign(this, { index, epoch, latest, first, last, lens, subject, measure });
    for (const [at, { status }] of points) {
      if (at < first || at > last || ["pending", "disputed"].includes(status)) points.delete(at);
    }
    this.draw();
    for (let to = last; to >= first && turn === this.turn; to--) {
      if (points.has(to)) continue;
      let from = to;
      while (from > first && to - from + 1 < this.page && !points.has(from - 1)) from--;
      try {
        const page = await get(`${this.path}/${index}/series`, [["first", from], ["last", to], ...parameters]);
        for (const point of page.points) points.set(point.epoch, point);
      } catch (error) {
        if (turn === this.turn) byId("series-note").textContent = error.message;
        return;
      }
      this.draw();
    }
  }

  describe(epoch) {
    const point = this.points.get(epoch);
    const summary = this.measure ? `${summaryInWords(point?.summary)}; ` : "";
    const words = point?.status === "released" ? summary + inWords(point) + (point.degraded ? ", degraded" : "") : point?.status;
    byId("series-note").textContent = point ? `Epoch ${epoch}: ${words}.` : "";
  }

  draw() {
    const chart = byId("series");
    const { width, height } = chart.getBoundingClientRect();
    if (this.index === undefined || !width) return;
    const { first, last } = this;
    const points = [...this.points.values()].filter(({ epoch }) => epoch >= first && epoch <= last);
    points.sort((a, b) => a.epoch - b.epoch);
    const released = points.filter(({ status, summary }) => (this.measure ? summary : status === "released")).map((point) => ({ ...point, ...point.summary }));

    const [least, most] = [Math.min(0, ...released.map(({ low }) => low)), Math.max(4, ...released.map(({ high }) => high))];
    const [epochs, floor] = [last - first + 1, height - MARGIN.bottom];
    const step = (this.step = (width - MARGIN.left - MARGIN.right) / epochs);
    const x = (epoch) => MARGIN.left + (epoch - first + 0.5) * step;
    const y = (figure) => floor - ((figure - least) / (most - least)) * (floor - MARGIN.top);
    const parts = [];

    for (const { epoch, status } of points.filter(({ status }) => status !== "released")) {
      parts.push(svg("rect", { class: `gap ${status}`, x: x(epoch - 0.5), y: MARGIN.top, width: step + 0.5, height: floor - MARGIN.top }));
    }
    const rise = roundUp((most - least) / 4);
    for (let figure = Math.ceil(least / rise) * rise; figure <= most; figure += rise) {
      parts.push(svg("line", { class: "rule", x1: MARGIN.left, x2: width - MARGIN.right, y1: y(figure), y2: y(figure) }));
      parts.push(svg("text", { x: MARGIN.left - 6, y: y(figure) + 4, "text-anchor": "end" }, rounded(figure)));
    }
    const every = [1, 2, 4, 6, 12, 24, 48, 96, 288, 576, 1152].find((count) => count * step >= 100) ?? epochs;
    for (let epoch = Math.ceil(first / every) * every; epoch <= last && x(epoch) < width - 40; epoch += every) {
      parts.push(svg("text", { x: x(epoch), y: height - 5, "text-anchor": "middle" }, this.clock.tick(epoch, epochs)));
    }
    for (const run of runs(released)) {
      // A band reaches a little past its ends, so that a lone epoch has one too.
      const overhang = Math.min(step / 2, 6);
      const edge = (key) => [
        [x(run[0].epoch) - overhang, y(run[0][key])],
        ...run.map((point) => [x(point.epoch), y(point[key])]),
        [x(run.at(-1).epoch) + overhang, y(run.at(-1)[key])],
      ];
      parts.push(svg("polygon", { class: "band", points: [...edge("high"), ...edge("low").reverse()].join(" ") }));
      parts.push(svg("polyline", { class: "line", points: edge("estimate").slice(1, -1).join(" ") }));
    }
    for (const { epoch, estimate, above_noise: stands } of released) {
      parts.push(svg("circle", { class: stands ? "" : "noise", cx: x(epoch), cy: y(estimate), r: clamp(step / 3, 1, 3) }));
    }
    parts.push(svg("line", { class: "now", x1: x(this.epoch), x2: x(this.epoch), y1: MARGIN.top, y2: floor }));
    chart.replaceChildren(...parts);
    this.describe(this.epoch);
  }
}

/** Splits points where an epoch is missing, so that no line bridges it. */
function runs(points) {
  const found = [];
  for (const point of points) {
    if (found.at(-1)?.at(-1).epoch === point.epoch - 1) found.at(-1).push(point);
    else found.push([point]);
  }
  return found;
}
