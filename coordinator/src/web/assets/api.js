// The coordinator's JSON routes.

export const apiUrl = (path) => new URL(`../api/v1/${path}`, import.meta.url);

const LEADS = {
  unreachable: "An aggregator cannot be reached, so no new result can be checked against all of them",
  refused: "An aggregator refused to give the result",
};

/** Fails with a message for the visitor. */
export async function get(path, parameters = {}) {
  const url = apiUrl(path);
  url.search = new URLSearchParams(parameters);
  let response, body;
  try {
    response = await fetch(url);
    body = await response.json();
  } catch {
    throw new Error("The coordinator does not answer.");
  }
  if (!response.ok) throw new Error(`${LEADS[body.error] ?? "This cannot be shown"}: ${body.message}.`);
  return body;
}

/** One epoch: its heading, and an estimate for each value if it was released. */
export class Result {
  constructor({ levels, counts, ...heading }) {
    Object.assign(this, heading);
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

  rank(indexes) {
    return indexes.sort((a, b) => this.counts[b] - this.counts[a]);
  }
}
