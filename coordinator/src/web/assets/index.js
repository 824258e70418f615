// The list of queries.

import { get } from "./api.js";
import { life } from "./clock.js";
import { byId, element, say } from "./dom.js";

function entry(query) {
  const link = element("a", { href: `queries/${query.id}`, dir: "auto" }, query.name);
  const state = element("span", { class: `state ${query.state}` }, query.state);
  const facts = [life(query), `ID ${query.id.slice(0, 12)}`, query.detail].filter(Boolean);
  const spans = facts.map((fact) => element("span", {}, fact));
  return element("li", { class: "card" }, link, element("p", { class: "facts" }, state, ...spans));
}

try {
  const { queries } = await get("queries");
  queries.reverse().sort((a, b) => (b.state === "active") - (a.state === "active"));
  byId("queries").replaceChildren(...queries.map(entry));
  say("notice", queries.length ? "" : "No query has been published yet.");
} catch (error) {
  say("notice", error.message);
}
