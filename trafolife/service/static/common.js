// What both pages use. Text always enters the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  return fill(element, ...children);
}

/** Replace an element's children, leaving out those that are false, empty or missing. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
  return element;
}

export class Refused extends Error {
  constructor(errors) {
    super(errors[0].cause);
    this.errors = errors;
  }
}

export async function request(path, options) {
  let response;
  try {
    response = await fetch(new URL(path, location.origin), options);
  } catch (error) {
    if (error.name === "AbortError") throw error;
    const remedy = "Check that trafolife serve is still running. If a file has changed since you chose it, choose it again.";
    throw new Refused([{ field: "", cause: "The request did not reach the server.", remedy }]);
  }
  if (response.ok) return response;
  const other = { field: "", cause: `The server answered ${response.status}.`, remedy: "Try again." };
  throw new Refused((await response.json().catch(() => ({}))).errors ?? [other]);
}

export const json = async (path, options) => (await request(path, options)).json();

export const list = (lines) => el("ul", {}, lines.map((line) => el("li", {}, line)));

export function callout(kind, title, ...content) {
  return el("div", { className: `callout ${kind}`, role: kind === "error" ? "alert" : null }, el("h3", {}, title), ...content);
}

export const warnings = (lines) => lines.length > 0 && callout("warning", "Warnings", list(lines));

export function fact(label, value, note) {
  return el("div", {}, el("dt", {}, label), el("dd", {}, value, note && el("small", {}, note)));
}

const AXIS = { gridcolor: "#e9edf1", zerolinecolor: "#c5ccd4", automargin: true };
const LAYOUT = {
  colorway: ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#8c6d31", "#5e4fa2"],
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
  margin: { l: 50, r: 8, t: 26, b: 36 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  xaxis: { ...AXIS, tickangle: 0, nticks: window.innerWidth < 600 ? 3 : 6 },
  yaxis: AXIS,
};

/** Draw a chart of trafolife.reports.charts in an element that is on the page. A redraw keeps the user's zoom. */
export function plot(element, { traces, layout }) {
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  return Plotly.react(element, traces, { template: { layout: LAYOUT }, showlegend: true, uirevision: 1, ...layout }, config);
}
