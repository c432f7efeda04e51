// The status page of a live site.

import { $, callout, el, fact, fill, json, plot, warnings } from "./common.js";
import { title } from "./form.js";

const REFRESH_MS = 5000;

// Times are shown as the site's clock has them, whatever the browser's zone.
const moment = (time) => time.slice(0, 16).replace("T", " ");
const clock = (time, today) => (time.startsWith(today) ? time.slice(11, 16) : moment(time));
const number = (value, unit = "") =>
  value == null ? "–" : `${value.toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 })} ${unit}`.trim();
const badge = (text, isBad) => el("span", { className: isBad ? "badge bad" : "badge" }, text);

function show(id, ...children) {
  fill($(id), ...children).hidden = !$(id).firstChild;
}

function table(heading, note, columns, rows) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  const body = el("table", {}, el("thead", {}, row("th", columns)), el("tbody", {}, rows.map((cells) => row("td", cells))));
  return [el("div", {}, el("h2", {}, heading), el("small", {}, note)), el("div", { className: "scroll" }, body)];
}

function showFacts(site) {
  const { decision, max_hot_spot_c: limit } = site;
  show(
    "facts",
    fact("Hot spot", number(site.hot_spot_c, "°C"), site.top_oil_c != null && `top oil ${number(site.top_oil_c, "°C")}`),
    fact("Highest planned", number(Math.max(...site.plan.hot_spot_c), "°C"), limit != null && `limit ${number(limit, "°C")}`),
    fact("Import, last step", number(site.last_grid_kw, "kW"), `ceiling now ${number(decision.ceiling_kw, "kW")}`),
    Object.entries(site.peaks_kw).map(([name, kw]) => fact("Month's peak", number(kw, "kW"), name)),
    Object.entries(decision.assets).map(([name, kw]) => fact(name, number(kw, "kW"), "set point")),
  );
}

function showCharts(charts) {
  $("plan").hidden = false;
  while ($("charts").children.length < charts.length) $("charts").append(el("div", {}, el("h3"), el("div", { className: "chart" })));
  charts.forEach((chart, i) => {
    const [heading, place] = $("charts").children[i].children;
    fill(heading, chart.title);
    plot(place, chart);
  });
}

function showCars(cars, today) {
  const columns = ["Session", "Limit (kW)", "Charger", "Arrived", "Drawn (kWh)", "Expected (kWh)", "Expected to leave"];
  const cells = (car) => [
    car.vehicle ? `${car.id} (${car.vehicle})` : car.id,
    number(car.limit_kw),
    car.charger ?? "–",
    clock(car.arrival, today),
    number(car.delivered_kwh),
    number(car.expected_kwh),
    clock(car.expected_departure, today),
  ];
  show("cars", cars.length > 0 && table(`Cars plugged in: ${cars.length}`, "The most urgent first.", columns, cars.map(cells)));
}

function showReadings(readings, today) {
  const cells = ({ quantity, asset, time, value, stale }) => [
    quantity === "columns" ? asset : title(quantity) + (asset ? `, ${asset}` : ""),
    number(value),
    clock(time, today),
    badge(stale ? "stale" : "fresh", stale),
  ];
  const columns = ["Quantity", "Value", "Time", "State"];
  show("readings", readings.length > 0 && table("Readings", "The newest of each.", columns, readings.map(cells)));
}

function showSite(site) {
  const { decision, readings } = site;
  const today = decision?.time.slice(0, 10) ?? "none";
  document.title = `${site.name} · trafolife`;
  fill($("name"), site.name);
  fill(
    $("badges"),
    badge(readings.length === 0 ? "No readings" : site.stale ? "Readings are stale" : "Readings are fresh", site.stale),
    decision && badge(decision.fallback ? "Fallback in force" : "Following the plan", decision.fallback),
    decision && site.hot_spot_c > (site.max_hot_spot_c ?? Infinity) + 0.1 && badge("Hot spot over its limit", true),
    site.overdue && badge("Decision overdue", true),
  );
  const step = decision && `Decided for ${moment(decision.time)} to ${clock(decision.until, today)}. `;
  fill($("step"), step, `${site.rated_kva.toLocaleString("en")} kVA, in steps of ${site.step_min} min.`);
  showReadings(readings, today);
  if (!decision) {
    const advice = el("p", {}, "Send readings and sessions, then ask for a decision with POST /v1/decisions. ");
    advice.append(el("a", { href: "/openapi.json" }, "/openapi.json"), " describes every route.");
    return show("warnings", callout("question", "No decision yet", advice));
  }
  show("warnings", warnings(decision.warnings));
  showFacts(site);
  showCharts(site.charts);
  showCars(site.cars, today);
}

let shown;
async function refresh() {
  try {
    const site = await json("/v1/status", { signal: AbortSignal.timeout(4 * REFRESH_MS) });
    if (shown !== (shown = JSON.stringify(site))) showSite(site); // an idle redraw would undo the reader's scrolling
  } catch (error) {
    if (!error.errors) throw error;
    shown = null;
    fill($("badges"), badge("The server does not answer", true));
  } finally {
    setTimeout(refresh, REFRESH_MS);
  }
}
refresh();
