// Estimates as bars with their intervals. Choosing one follows it over time.

import { TOO_NOISY, byId, element, figure, inWords, interval, vehicles, whole } from "./dom.js";

const ROWS_A_PAGE = 50;

export class Bars {
  rows = ROWS_A_PAGE;
  /** The values that match the search, if there is one. */
  matches = null;

  constructor(values, onChoose, onError) {
    Object.assign(this, { values, onChoose });
    this.keepsOrder = !values.places && values.isWhole && (values.kind === "buckets" || values.size <= 12);
    byId("more").onclick = () => {
      this.rows += 2 * ROWS_A_PAGE;
      this.draw();
    };
    byId("search").hidden = values.size <= 12;
    byId("search").oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.search().catch(onError), 200);
    };
  }

  async search() {
    const text = byId("search").value;
    const matches = text.trim() ? await this.values.search(text.trim()) : null;
    if (text !== byId("search").value) return;
    Object.assign(this, { matches, rows: ROWS_A_PAGE });
    this.draw();
  }

  show(result) {
    this.result = result;
    this.draw();
  }

  mark(index) {
    this.chosen = index;
    for (const row of byId("bars").querySelectorAll("button")) row.ariaPressed = row.value === String(index);
  }

  draw() {
    const { result, values } = this;
    const isReleased = result?.status === "released";
    const listed = isReleased ? (this.matches?.slice() ?? values.listed(result)) : [];
    if (isReleased && !this.keepsOrder) result.rank(listed);
    const shown = listed.slice(0, this.rows);
    const drawn = shown.map((index) => (result.measure ? result.summaries[index] : result.level(index))).filter(Boolean);
    const [least, most] = [Math.min(0, ...drawn.map(({ low }) => low)), Math.max(1, ...drawn.map(({ high }) => high))];
    byId("bars-title").textContent = result?.measure?.title ?? (this.keepsOrder ? "Estimates" : "Largest first");
    const percent = (figure) => (100 * (figure - least)) / (most - least);
    const stretch = (name, from, to) =>
      element("i", { class: name, style: { left: `${percent(from)}%`, width: `${percent(to) - percent(from)}%` } });

    const focused = byId("bars").contains(document.activeElement) && document.activeElement.value;
    byId("bars").replaceChildren(...shown.map((index) => element("li", {}, this.row(index, stretch))));
    if (focused) byId("bars").querySelector(`[value="${focused}"]`)?.focus({ preventScroll: true });
    this.mark(this.chosen);
    const isDoubtful = shown.map((index) => result.level(index)).some((level) => level.low > 0 && !level.above_noise);
    byId("more").hidden = shown.length === listed.length;
    byId("bars-note").textContent = !isReleased ? "There are no estimates."
      : this.matches && !listed.length ? "No value matches."
      : `${whole(result.standing.length)} of ${whole(values.size)} can be told from zero${isDoubtful ? "; among so many, some intervals miss zero by chance" : ""}.`;
  }

  row(index, stretch) {
    const [level, label] = [this.result.level(index), this.values.label(index)];
    const { measure, summaries } = this.result;
    const shown = measure ? summaries[index] : level;
    const stands = Boolean(shown) && level.above_noise;
    const [bold, small] = !measure ? [vehicles(level.estimate, level.isFine), `(${interval(level)})`]
      : shown ? [figure(shown.estimate), `(${figure(shown.low)} to ${figure(shown.high)})`]
      : ["", "too noisy to tell"];
    const passes = this.values.passes(index, level);
    const marks = [
      stands && stretch("bar", Math.min(shown.estimate, 0), Math.max(shown.estimate, 0)),
      stretch("zero", 0, 0),
      shown && stretch("whisker", shown.low, shown.high),
    ];
    const row = element(
      "button",
      { class: stands ? "row" : "row noise", value: index, title: `${label}: ${inWords(level)}${shown ? "" : `; ${TOO_NOISY}`}` },
      element("span", { class: "name" }, element("bdi", {}, label), " ", element("small", {}, [passes, this.values.whereabouts(index)].filter(Boolean).join(" · "))),
      element("span", { class: "figure" }, element("b", {}, bold), " ", element("small", {}, small)),
      element("span", { class: "track" }, ...marks.filter(Boolean)),
    );
    row.onclick = () => this.onChoose(index);
    return row;
  }
}
