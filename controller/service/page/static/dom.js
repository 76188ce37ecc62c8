// Building blocks. Strings only ever become text nodes, so nothing that a user has named can be markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export const present = (children) => [children].flat(Infinity).filter(Boolean);

/** An element from "tag.class.class". */
export function html(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElement(tag), classes.length ? { class: classes.join(" ") } : {}, children);
}

export const timed = (time, ...content) => html("li.timed", html("time", time), html("div", content));

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const RING = "M12 2a10 10 0 1 0 0 20a10 10 0 1 0 0-20";
const SIGNS = {
  good: `${RING}M7 12.5l3.5 3.5L17 9`,
  warn: "M12 2.5L22.5 21h-21zM12 9.5v5M12 17.8v.1",
  bad: "M8 2h8l6 6v8l-6 6H8l-6-6V8zM8.5 8.5l7 7M15.5 8.5l-7 7",
  unsure: `${RING}M9 9.5a3 3 0 1 1 4.5 2.6c-1 .6-1.5 1-1.5 2M12 17.5v.1`,
};

export const sign = (kind) =>
  svg("svg", { viewBox: "0 0 24 24", class: "sign", "aria-hidden": true }, svg("path", { d: SIGNS[kind] }));

/** A bar that is filled to a fraction, with a mark at another if that is given. */
export function bar(fraction, colour, markAt) {
  const percent = (part) => `${100 * Math.min(Math.max(part, 0), 1)}%`;
  const fill = html("div");
  const mark = markAt ? html("span") : null;
  fill.style.width = percent(fraction);
  if (mark) mark.style.left = percent(markAt);
  return html(`div.bar.${colour}`, fill, mark);
}

export const number = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).replace("-", "−");

// Times are read from their text, which is in the site's zone. The phone's own clock and zone play no part.
export const clock = (time) => time.slice(11, 16);

const dated = (time, parts) =>
  new Date(`${time.slice(0, 10)}T12:00Z`).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });

export const weekday = (time) => dated(time, { weekday: "short" });
export const date = (time) => dated(time, { day: "numeric", month: "short", year: "numeric" });

let today = "";
const DAYS_OFF = { 0: "", 1: " tomorrow", "-1": " yesterday" };

/** Return whether it is another day than before, so that all that `when` has said is out of date. */
export function setToday(time) {
  const before = today;
  today = time.slice(0, 10);
  return today !== before;
}

/** A time as a person would say it. */
export function when(time) {
  const day = DAYS_OFF[(Date.parse(time.slice(0, 10)) - Date.parse(today)) / 864e5];
  return day === undefined ? `${weekday(time)} ${clock(time)}` : `${clock(time)}${day}`;
}

export const sentence = (text) => text && `${text[0].toUpperCase()}${text.slice(1)}.`;

/** For what is left: rounded downwards, so that it never promises more than there is. */
export function lasting(hours) {
  const minutes = Math.floor(60 * hours + 1e-6);
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 180 && minutes % 60) return `${Math.floor(hours)} h ${minutes % 60} min`;
  return hours < 48 ? `${Math.floor(hours)} h` : `${Math.floor(hours / 24)} days`;
}

export function duration(seconds) {
  if (seconds < 90) return `${number(seconds)} s`;
  if (seconds < 5400) return `${number(seconds / 60)} min`;
  return seconds < 172800 ? `${number(seconds / 3600)} h` : `${number(seconds / 86400)} days`;
}
