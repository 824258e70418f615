// The privacy statement in plain words, above its exact form.

import { duration } from "./clock.js";
import { byId, element, say, whole } from "./dom.js";

export function showPrivacy(description) {
  const { aggregators, scheme, privacy } = description;
  const points = [
    ["No server is sent a readable answer",
      `Each vehicle splits its answer between ${aggregators.length} aggregators: ${aggregators.join(", ")}. ` +
      "It takes all of them together to read one vehicle's report."],
    ...(scheme === "tables" ? piles(description) : totals(description)),
  ];
  const point = ([title, text]) => element("div", {}, element("dt", {}, title), element("dd", {}, text));
  byId("plain").replaceChildren(...points.map(point));
  byId("statement").replaceChildren(...privacy.lines.map((line) => element("p", {}, line)));
  byId("privacy").hidden = false;
  say("warning", privacy.warning);
}

function piles({ min_participants: crowd, privacy }) {
  return [
    ["Only crowds are counted",
      `Answers are opened in groups of at least ${whole(crowd)} vehicles, with no names on them. ` +
      "An epoch with fewer is withheld."],
    published(privacy.epoch_epsilon),
    ["What is not hidden",
      "The aggregators know who took part, and see each group's answers before noise is added. " +
      "Over many epochs, any one of them could single out a vehicle that keeps giving the same answer."],
  ];
}

function totals({ min_participants: crowd, epoch_seconds: seconds, journal, privacy }) {
  const noise = privacy.aggregator_epsilon === null ? "" : ", after each aggregator has added noise that it alone knows";
  const isPromised = privacy.day_epsilon !== null;
  return [
    ["Only the total is opened",
      `Answers are added up while still split, and only an epoch's total is opened${noise}. ` +
      `An epoch with fewer than ${whole(crowd)} vehicles is withheld.`],
    !isPromised ? published(privacy.epoch_epsilon) : journal ? journalPromise(privacy, seconds) : daily(privacy, 86400 / seconds),
    ["What is not hidden",
      `The aggregators know who took part, and each upload shows that a vehicle was running then. Over many ${isPromised && !journal ? "days" : "epochs"}, someone who knows the ` +
      "usual traffic could single out a vehicle that keeps giving the same answer."],
  ];
}

function published(epsilon) {
  if (epsilon === null) {
    return ["These counts carry no added noise", "So a published count can give a vehicle away."];
  }
  const words = effect(epsilon, (odds) => `Whatever one vehicle does, it makes an epoch's result at most about ${odds} times as likely`);
  return ["Published counts carry noise", `${words} (ε = ${epsilon}). That adds up over the epochs it answers.`];
}

function daily({ daily_answers: answers, daily_limit: limit, day_epsilon: epsilon }, epochs) {
  const words = effect(epsilon, (odds) => `A day's counts are at most about ${odds} times as likely with its answers as without`);
  const when = limit
    ? `at most ${whole(limit)} of each day's ${whole(epochs)} epochs, while it drives`
    : `${whole(answers)} of each day's ${whole(epochs)} epochs, chosen in secret`;
  return ["A daily promise hides where a vehicle drives",
    `A vehicle answers in ${when}, and the counts carry noise. ${words} (ε = ${epsilon} a day). Days add up.`];
}

function journalPromise({ value_epsilon: epsilon }, seconds) {
  const words = effect(epsilon, (odds) => `An epoch's counts are at most about ${odds} times as likely with its driving as without`);
  return [`A promise for ${duration(seconds)} of driving`,
    `A vehicle sends one random sample of each epoch's driving, and the counts carry noise. ${words} (ε = ${epsilon}). Epochs add up.`];
}

function effect(epsilon, inWords) {
  const odds = Math.ceil(Math.exp(epsilon) * 10) / 10;
  return odds < 1000 ? inWords(odds) : "There is too little of it to hide one vehicle well";
}
