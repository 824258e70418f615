// Elements and figures. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(node, { style = {}, ...attributes }, children) {
  Object.assign(node.style, style);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Shows a message, or hides its place if there is none. */
export function say(id, text) {
  const node = byId(id);
  if (node.textContent !== (text ?? "")) node.textContent = text;
  node.hidden = !text;
}

export const clamp = (number, least, most) => Math.min(Math.max(number, least), most);

export const whole = (number) => (Math.round(number) || 0).toLocaleString("en").replace("-", "−");

/** What the estimates count: vehicles, or a journal's km, hours or trips. The page sets it once. */
export const unit = { name: "vehicles", title: "Vehicles" };

/** A roll-up's mean of a few vehicles is worth a decimal. */
export const vehicles = (number, isFine) => (isFine ? (Math.round(number * 10) / 10 || 0).toFixed(1).replace("-", "−") : whole(number));

export const interval = ({ low, high, isFine }) => {
  const step = isFine ? 10 : 1;
  return `${vehicles(Math.floor(low * step) / step, isFine)} to ${vehicles(Math.ceil(high * step) / step, isFine)}`;
};

export const inWords = (level) =>
  `${vehicles(level.estimate, level.isFine)} ${unit.name} (${interval(level)})${level.above_noise ? "" : ", cannot be told from zero"}`;

/** The least of 1, 2, 5, 10, 20… that is at least `number`. */
export function roundUp(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return [1, 2, 5, 10].map((step) => step * power).find((round) => round >= number);
}

/** A mean or a percentile, to about three figures. */
export const figure = (number) => (number || 0).toLocaleString("en", { maximumSignificantDigits: Math.abs(number) < 1 ? 2 : 3 }).replace("-", "−");

export const TOO_NOISY = "too few vehicles to tell through the noise";

export const summaryInWords = (summary) =>
  summary ? `${figure(summary.estimate)} (${figure(summary.low)} to ${figure(summary.high)})` : TOO_NOISY;

export const labelled = (text, control) => element("label", {}, element("bdi", {}, text), " ", control);

/** A choice among `[value, text]` pairs. */
export function menu(id, options, value, onChoose) {
  const select = element("select", { id }, ...options.map(([value, text]) => element("option", { value }, text)));
  return Object.assign(select, { value, onchange: () => onChoose(select.value) });
}
