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

export const interval = ({ low, high }) => `${whole(Math.floor(low))} to ${whole(Math.ceil(high))}`;

export const inWords = (level) =>
  `${whole(level.estimate)} vehicles (${interval(level)})${level.above_noise ? "" : ", cannot be told from zero"}`;

/** The least of 1, 2, 5, 10, 20… that is at least `number`. */
export function roundUp(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return [1, 2, 5, 10].map((step) => step * power).find((round) => round >= number);
}
