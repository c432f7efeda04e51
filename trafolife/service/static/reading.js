// The reading options: what the user has chosen, the form that shows it, and the reader's questions.

import { callout, el, fill } from "./common.js";
import { field, select } from "./form.js";

const AUTOMATIC = "automatic";
const ROLES = { load: "load", ambient: "air temperature", top_oil: "top oil", hot_spot: "hot spot", reactive: "reactive power" };
const UNITS = {
  load: ["kW", "MW", "W", "kVA", "MVA", "kWh", "MWh", "Wh", "A", "pu", "%"],
  ambient: [["c", "°C"], ["f", "°F"], ["k", "K"]],
};
const WORDS = {
  dayfirst: "day first: 01/02 is 1 February",
  monthfirst: "month first: 01/02 is 2 January",
  ".": "point: 1,234 is over a thousand",
  ",": "comma: 1,234 is just over one",
  start: "the start of its interval",
  end: "the end of its interval",
  ...Object.fromEntries(UNITS.ambient),
};
const LISTS = { dayfirst: ["dayfirst", "monthfirst"], decimal: [".", ","], stamp: ["start", "end"] };

function label(option, role) {
  const name = ROLES[role] ?? role.replaceAll("_", " ");
  const plain = { ambient: "Constant air temperature (°C)", tz: "Time zone", dayfirst: "Dates", decimal: "Decimal mark", stamp: "A row's time marks" };
  return { col: `Column of the ${name}`, unit: `Unit of the ${name}` }[option] ?? (plain[option] ?? option) + (role && ` (${name})`);
}

export class ReadingOptions {
  #chosen = new Map(); // by "option role"

  constructor(onChange) {
    this.onChange = onChange;
  }

  clear() {
    this.#chosen.clear();
  }

  forget(option) {
    this.#chosen.delete(`${option} `);
  }

  /** Return the `reading` of a task. */
  get() {
    const reading = { columns: {}, units: {} };
    for (const [key, value] of this.#chosen) {
      const [option, role] = key.split(" ");
      if (option === "col") reading.columns[role] = value;
      else if (option === "unit") reading.units[role] = value;
      else if (option === "ambient") reading.ambient_c = value;
      else if (option === "dayfirst") reading.dayfirst = value === "dayfirst";
      else reading[option] = [reading[option], role ? `${role}=${value}` : value].filter(Boolean).join(option === "decimal" ? " " : ",");
    }
    return reading;
  }

  #field(option, role, choices, blank) {
    const key = `${option} ${role}`;
    const chosen = this.#chosen.get(key) ?? "";
    const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, (option !== "col" && WORDS[choice]) || choice]));
    if (chosen && pairs.length && !pairs.some(([value]) => value === chosen)) pairs.push([chosen, chosen]);
    const input = pairs.length ? select(pairs, blank) : el("input", { placeholder: option === "tz" ? "such as Europe/Paris" : "" });
    input.value = chosen;
    input.onchange = () => {
      if (input.value.trim()) this.#chosen.set(key, input.value.trim());
      else this.#chosen.delete(key);
      this.onChange();
    };
    return field(label(option, role), input);
  }

  /** Offer every option, so that a wrong guess or choice can be undone. */
  show(place, columns = []) {
    const usual = [...Object.keys(ROLES).map((role) => `col ${role}`), "unit load", "unit ambient", "ambient ", "tz ", "dayfirst ", "decimal ", "stamp "];
    const fields = [...new Set([...usual, ...this.#chosen.keys()])].map((key) => {
      const [option, role] = key.split(" ");
      return this.#field(option, role, { col: columns, unit: UNITS[role] }[option] ?? LISTS[option] ?? [], AUTOMATIC);
    });
    fill(place, fields);
  }

  /** Ask what the reader could not tell. The message's advice on flags is left out: the list takes its place. */
  question({ option, role, choices }, { cause, remedy }, columns = []) {
    const sentences = `${cause} ${remedy}`.split(/(?<=\.) (?=[A-Z])/);
    const reason = sentences.filter((sentence, i) => i === 0 || !/ --[a-z]/.test(sentence)).join(" ");
    const fields = [this.#field(option, role ?? "", choices, "choose…")];
    if (option === "ambient") fields.push(this.#field("col", "ambient", columns, "choose…"));
    const advice = option === "ambient" ? " Add a weather file above, or give one of these." : "";
    const content = el("div", { className: "stack" }, el("p", {}, reason + advice), fields);
    return callout("question", "One question about the file", content);
  }
}
