// Forms made from JSON schemas, so that a new key appears by itself.
// Each control has an `element`, `get()` (undefined if empty), `set(value)` and `find(path)`, which returns an input.

import { el, fill } from "./common.js";

// By the end of a key's name; the first match counts.
const UNITS = Object.entries({
  j_per_kg_k: "J/(kg K)", kg_per_l: "kg/l", j_per_mol: "J/mol", w_per_m2: "W/m²", m_per_s: "m/s", per_h: "1/h",
  kva: "kVA", kv: "kV", kw: "kW", kwh: "kWh", kvar: "kvar", a: "A", w: "W", k: "K", c: "°C", min: "min", h: "h", years: "years", kg: "kg",
  l: "l", m: "m", m2: "m²", pu: "pu", pct: "%", mmhg: "mmHg", ppm: "ppm", hz: "Hz",
});

const TITLES = { rated_kva: "Rating (kVA)", rated_kv: "Rated voltage (kV)", use: "Measured temperature", target: "Temperature to fit" };

export function title(key) {
  if (key in TITLES) return TITLES[key];
  const [ending, unit] = UNITS.find(([ending]) => key.endsWith(`_${ending}`)) ?? [];
  const words = (unit ? key.slice(0, -ending.length - 1) : key).replaceAll("_", " ");
  const name = words.replace(/\b(iec|ieee|dp|gic|thd)\b/g, (word) => word.toUpperCase());
  return name[0].toUpperCase() + name.slice(1) + (unit ? ` (${unit})` : "");
}

export function field(label, input, hint) {
  input.ariaLabel = label;
  return el("label", { className: "field" }, label, input, hint && el("small", {}, hint));
}

export function select(choices, blank) {
  const options = choices.map((choice) => (Array.isArray(choice) ? new Option(choice[1], choice[0]) : new Option(choice, choice)));
  return el("select", {}, blank !== undefined && new Option(blank, ""), options);
}

/** Follow references, and look through "or null". */
function resolved(schema, definitions) {
  const { $ref, anyOf, ...own } = schema;
  const inner = $ref ? definitions[$ref.split("/").pop()] : anyOf?.find((choice) => choice.type !== "null");
  return inner ? { ...resolved(inner, definitions), ...own } : own;
}

/** Text that is no plain number is passed on as it is, so that the server can say what is wrong with it. */
function parsed(text, type) {
  if (type === "string") return text;
  try {
    return JSON.parse(text.replace(/^(-?\d+),(\d\d?)$/, "$1.$2")); // but 1,500 may be either
  } catch {
    return text;
  }
}

function scalar(key, schema, isRequired) {
  const written = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  const choices = schema.type === "boolean" ? [["true", "yes"], ["false", "no"]] : schema.enum?.map(written);
  const fallback = schema.default == null ? "" : ({ true: "yes", false: "no" }[schema.default] ?? written(schema.default));
  const input = choices
    ? select(choices, fallback ? `default (${fallback})` : isRequired ? "choose…" : "")
    : el("input", { placeholder: isRequired ? "required" : fallback, autocomplete: "off", spellcheck: false });
  Object.assign(input, { name: key, title: key, required: isRequired });
  return {
    element: field(title(key), input, schema.description?.replace(/ \[[^\]]*\](?=\.$)/, "").replaceAll("`", "")),
    get: () => (input.value.trim() ? parsed(input.value.trim(), schema.type) : undefined),
    set: (value) => (input.value = value == null ? "" : written(value)),
    find: () => input,
  };
}

export function fieldset(legend, ...children) {
  return el("fieldset", {}, el("legend", {}, legend), el("div", { className: "fields" }, ...children));
}

/** The controls of an object's keys, for the caller to place. */
export function keysOf(schema, definitions = schema.$defs) {
  const entries = Object.entries(schema.properties).filter(([, own]) => own.const === undefined);
  const controls = Object.fromEntries(
    entries.map(([key, own]) => [key, control(key, resolved(own, definitions), definitions, schema.required?.includes(key))]),
  );
  return {
    controls,
    elements: Object.values(controls).map((own) => own.element),
    get() {
      const given = Object.entries(controls).map(([key, own]) => [key, own.get()]).filter(([, value]) => value !== undefined);
      return given.length ? Object.fromEntries(given) : undefined;
    },
    set: (values) => Object.entries(controls).forEach(([key, own]) => own.set(values?.[key])),
    find: ([key, ...rest]) => controls[key]?.find(rest),
  };
}

function tables(key, schema, definitions) {
  const add = el("button", { type: "button", onclick: () => show([...rows, keysOf(schema, definitions)]) }, "Add one");
  const element = fieldset(title(key));
  let rows;
  function show(changed) {
    rows = changed;
    const remove = (row) => el("button", { type: "button", onclick: () => show(rows.filter((other) => other !== row)) }, "Remove");
    fill(element.lastChild, rows.map((row, i) => fieldset(`${title(key)} ${i}`, row.elements, remove(row))), add);
    element.dispatchEvent(new Event("change", { bubbles: true }));
  }
  show([]);
  return {
    element,
    get: () => (rows.length ? rows.map((row) => row.get() ?? {}) : undefined),
    set(values = []) {
      show(values.map(() => keysOf(schema, definitions)));
      rows.forEach((row, i) => row.set(values[i]));
    },
    find: ([i, ...rest]) => rows[i]?.find(rest),
  };
}

function control(key, schema, definitions, isRequired = false) {
  const item = schema.items && resolved(schema.items, definitions);
  if (item?.properties) return tables(key, item, definitions);
  if (!schema.properties) return scalar(key, schema, isRequired);
  const keys = keysOf(schema, definitions);
  return { ...keys, element: fieldset(title(key), keys.elements) };
}
