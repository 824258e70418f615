// The coordinator's JSON routes.

export const apiUrl = (path, parameters = {}) =>
  Object.assign(new URL(`../api/v1/${path}`, import.meta.url), { search: new URLSearchParams(parameters) });

const LEADS = {
  unreachable: "An aggregator cannot be reached, so no new result can be checked against all of them",
  refused: "An aggregator refused to give the result",
};

/** Fails with a message for the visitor. */
export async function get(path, parameters = {}) {
  let response, body;
  try {
    response = await fetch(apiUrl(path, parameters));
    body = await response.json();
  } catch {
    throw new Error("The coordinator does not answer.");
  }
  if (!response.ok) throw new Error(`${LEADS[body.error] ?? "This cannot be shown"}: ${body.message}.`);
  return body;
}

/** One epoch or a roll-up: its heading, and an estimate for each value if anything was released. */
export class Result {
  /** `measure` is that of the lens, if `summaries` were asked for. */
  constructor({ levels, counts, ...heading }, measure = null) {
    Object.assign(this, heading, { measure });
    for (const level of levels) level.isFine = (heading.epochs.released > 1 || heading.unit !== undefined) && Math.abs(level.estimate) < 100;
    this.counts = counts;
    this.levels = new Map(levels.map((level) => [level.count, level]));
    const floor = levels.find((level) => level.above_noise)?.count ?? Infinity;
    /** The values that can be told from zero, largest first. */
    this.standing = [];
    counts.forEach((count, index) => count >= floor && this.standing.push(index));
    this.rank(this.standing);
  }

  level(index) {
    return this.levels.get(this.counts[index]);
  }

  /** The figure that gives a value its colour, or undefined if it gets none. */
  shade(index) {
    return (this.measure ? this.summaries[index] : this.level(index))?.estimate;
  }

  /** The values with the highest counts, even if those are noise. */
  highest(count) {
    let found = [];
    let floor = -Infinity;
    this.counts.forEach((own, index) => {
      if (own <= floor || found.push(index) < 2 * count) return;
      found = this.rank(found).slice(0, count);
      floor = this.counts[found.at(-1)];
    });
    return this.rank(found).slice(0, count);
  }

  rank(indexes) {
    return indexes.sort((a, b) => this.counts[b] - this.counts[a]);
  }
}
