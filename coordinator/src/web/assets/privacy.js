// The privacy statement in plain words, above its exact form.

import { byId, element, say, whole } from "./dom.js";

export function showPrivacy({ aggregators, min_participants: crowd, privacy }) {
  const points = [
    ["Answers are not tied to vehicles",
      `Each vehicle splits its answer between ${aggregators.length} aggregators: ${aggregators.join(", ")}. ` +
      "It takes all of them together to tell whose answer is whose."],
    ["Only crowds are counted",
      `Answers are opened in groups of at least ${whole(crowd)} vehicles, with no names on them. ` +
      "An epoch with fewer is withheld."],
    published(privacy.epoch_epsilon),
    ["What is not hidden",
      "The aggregators know who took part, and see each group's answers before noise is added. " +
      "Over many epochs they could single out a vehicle that keeps giving the same answer."],
  ];
  const point = ([title, text]) => element("div", {}, element("dt", {}, title), element("dd", {}, text));
  byId("plain").replaceChildren(...points.map(point));
  byId("statement").replaceChildren(...privacy.lines.map((line) => element("p", {}, line)));
  byId("privacy").hidden = false;
  say("warning", privacy.warning);
}

function published(epsilon) {
  if (epsilon === null) {
    return ["These counts carry no added noise", "So a published count can give a vehicle away."];
  }
  const odds = Math.ceil(Math.exp(epsilon) * 10) / 10;
  const effect = odds < 1000
    ? `Whatever one vehicle does, it makes an epoch's result at most about ${odds} times as likely`
    : "There is too little of it to hide one vehicle well";
  return ["Published counts carry noise", `${effect} (ε = ${epsilon}). That adds up over the epochs it answers.`];
}
