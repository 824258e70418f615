// Estimates as bars with their intervals. Choosing one follows it over time.

import { byId, element, inWords, interval, whole } from "./dom.js";

const ROWS_A_PAGE = 50;

export class Bars {
  rows = ROWS_A_PAGE;
  /** The values that match the search, if there is one. */
  matches = null;

  constructor(values, kind, onChoose, onError) {
    Object.assign(this, { values, onChoose });
    this.keepsOrder = !values.places && values.isWhole && (kind === "buckets" || values.size <= 12);
    byId("bars-title").textContent = this.keepsOrder ? "Estimates" : "Largest first";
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
    const least = Math.min(0, ...shown.map((index) => result.level(index).low));
    const most = Math.max(1, ...shown.map((index) => result.level(index).high));
    const percent = (figure) => (100 * (figure - least)) / (most - least);
    const stretch = (name, from, to) =>
      element("i", { class: name, style: { left: `${percent(from)}%`, width: `${percent(to) - percent(from)}%` } });

    const focused = byId("bars").contains(document.activeElement) && document.activeElement.value;
    byId("bars").replaceChildren(...shown.map((index) => element("li", {}, this.row(index, stretch))));
    if (focused) byId("bars").querySelector(`[value="${focused}"]`)?.focus({ preventScroll: true });
    this.mark(this.chosen);
    const isDoubtful = shown.map((index) => result.level(index)).some((level) => level.low > 0 && !level.above_noise);
    byId("more").hidden = shown.length === listed.length;
    byId("bars-note").textContent = !isReleased ? "This epoch has no estimates."
      : this.matches && !listed.length ? "No value matches."
      : `${whole(result.standing.length)} of ${whole(values.size)} can be told from zero${isDoubtful ? "; among so many, some intervals miss zero by chance" : ""}.`;
  }

  row(index, stretch) {
    const [level, label] = [this.result.level(index), this.values.label(index)];
    const { estimate, low, high, above_noise: stands } = level;
    const row = element(
      "button",
      { class: stands ? "row" : "row noise", value: index, title: `${label}: ${inWords(level)}` },
      element("span", { class: "name" }, element("bdi", {}, label), " ", element("small", {}, this.values.whereabouts(index))),
      element("span", { class: "figure" }, element("b", {}, whole(estimate)), " ", element("small", {}, `(${interval(level)})`)),
      element("span", { class: "track" },
        stretch(stands ? "bar" : "bar hatched", Math.min(estimate, 0), Math.max(estimate, 0)),
        stretch("zero", 0, 0),
        stretch("whisker", low, high)),
    );
    row.onclick = () => this.onChoose(index);
    return row;
  }
}
