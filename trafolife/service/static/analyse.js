// The page for engineers: files, nameplate, how they were read, and a job.

import { $, callout, el, fact, fill, json, list, plot, request, warnings } from "./common.js";
import { fieldset, keysOf, title } from "./form.js";
import { ReadingOptions } from "./reading.js";
import { addResult, compareInputs, fileOf } from "./results.js";
import { Runner, forget } from "./runs.js";

const FIRST_KEYS = ["rated_kva", "cooling", "name", "rated_kv", "top_oil_rise_k", "hot_spot_gradient_k", "age_years", "replacement_cost"];
// The other keys keep the schema's order. Each of these opens a group.
const GROUPS = { name: "Rating", loss_ratio: "Thermal constants", total_loss_w: "Masses and test report", paper: "Paper and life" };
// Only a change to such a key changes how a file is read.
const READ_KEYS = /^rated_(kva|kv|current_a)$|phase/;

const [form, health] = await Promise.all([json("/v1/form"), json("/health")]);
const files = { data: null, weather: null };
const nameplate = keysOf(form.transformer);
const jobs = Object.fromEntries(Object.entries(form.jobs).map(([name, schema]) => [name, keysOf(schema)]));
const reading = new ReadingOptions(refresh);
const [reader, worker] = [new Runner($("reading-progress")), new Runner($("job-progress"))];
let lastRead = null;

const chosenJob = () => document.querySelector("[name=job]:checked").value;
const fileMarks = () => Object.values(files).map((file) => file && [file.name, file.size, file.lastModified]);
const inputs = () => JSON.stringify([fileMarks(), nameplate.get(), reading.get()]);
const task = (job) => ({ job, transformer: nameplate.get(), reading: reading.get() });

/** List faults, and mark the inputs that they name. */
function faults(errors) {
  const lines = errors.map(({ field, cause, remedy }) => {
    const [, part, ...path] = field.split(/[.[\]]+/).filter(Boolean);
    const input = { transformer: () => nameplate.find(path), job: () => jobs[path[0]]?.find(path.slice(1)) }[part]?.();
    if (input) input.ariaInvalid = "true";
    if (input?.closest("details")) input.closest("details").open = true;
    const names = path.slice(part === "job" ? 1 : 0).map((key) => (isNaN(key) ? title(key) : key));
    return `${names.length ? `${names.join(" · ")}: ` : ""}${cause} ${remedy}`;
  });
  return callout("error", "This cannot be used", lines.length > 1 ? list(lines) : el("p", {}, lines[0]));
}

/** Read the files again if anything that bears on that has changed. Return whether they can be used. */
async function refresh() {
  compareInputs(inputs());
  const given = nameplate.get() ?? {};
  const state = JSON.stringify([fileMarks(), Object.entries(given).filter(([key]) => READ_KEYS.test(key)), reading.get()]);
  if (state === lastRead && !$("run").disabled) return true;
  lastRead = state;
  return read(form.transformer.required.filter((key) => !(key in given)));
}

async function read(missingKeys) {
  const lacking = missingKeys.map((key) => `the ${title(key).replace(/ \(.*/, "").toLowerCase()}`);
  if (!files.data) lacking.unshift("an export");
  allowJobs(false);
  fill($("job-faults"));
  $("reading").classList.toggle("idle", lacking.length > 0);
  $("preview").querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  fill($("preview"), lacking.length > 0 && el("p", { className: "note" }, `Give ${new Intl.ListFormat("en-GB").format(lacking)} to see a plot of the data.`));
  if (lacking.length) {
    reader.cancel();
    $("options").hidden = true;
    return false;
  }
  const run = await reader.run(task({ name: "read" }), files);
  if (run) showReading(run);
  else if (reader.place.hidden && !$("preview").firstChild) fill($("preview"), again()); // the user cancelled it
  return run?.status === "done";
}

const again = () => el("button", { onclick: refresh }, "Read again");

function showReading(run) {
  const { columns, question, facts, charts, assumptions } = run.result;
  if (run.id) forget(run);
  $("options").hidden = false;
  reading.show($("option-fields"), columns);
  if (run.status === "failed") {
    fill($("preview"), question ? reading.question(question, run.errors[0], columns) : [faults(run.errors), !run.id && again()]);
    return;
  }
  const places = charts.map(() => el("div", { className: "chart" }));
  fill(
    $("preview"),
    el("dl", { className: "facts" }, Object.entries(facts).map(([label, text]) => fact(label, text))),
    el("div", { className: "charts" }, charts.map((chart, i) => el("div", {}, el("h3", {}, chart.title), places[i]))),
    warnings(run.result.warnings),
    el("div", { className: "note" }, list(assumptions)),
  );
  charts.forEach((chart, i) => plot(places[i], chart));
  allowJobs(true);
}

function allowJobs(isAllowed) {
  $("run").disabled = !isAllowed;
  $("job").classList.toggle("idle", !isAllowed);
}

async function runJob() {
  const [name, given] = [chosenJob(), inputs()];
  fill($("job-faults"));
  const run = await worker.run(task({ name, ...jobs[name].get() }), files);
  if (run?.status === "failed") {
    const { question } = run.result;
    fill($("job-faults"), question ? reading.question(question, run.errors[0]) : faults(run.errors));
  } else if (run) {
    const fitted = async () => loadNameplate(await (await request(fileOf(run, "transformer.toml"))).blob());
    const adopt = run.files.includes("transformer.toml") && el("button", { onclick: () => fitted().catch(showFileFaults) }, "Put the fitted values in the form");
    addResult(run, title(name), given, adopt);
  }
}

function chooseJob(name) {
  document.querySelector(`[name=job][value=${name}]`).checked = true;
  fill($("job-fields"), jobs[name].elements);
  fill($("run"), title(name));
  fill($("job-faults"));
}

function showFileFaults(error) {
  fill($("file-faults"), faults(error.errors)).scrollIntoView({ block: "center" });
}

function setFile(role, file) {
  fill($("file-faults"));
  const total = Object.values({ ...files, [role]: file }).reduce((sum, own) => sum + (own?.size ?? 0), 0);
  if (total > form.max_upload_bytes) {
    const cause = `${file.name} takes the upload over its limit of ${form.max_upload_bytes / 1e6} MB.`;
    return showFileFaults({ errors: [{ field: role, cause, remedy: "Export a shorter span, or use the command line." }] });
  }
  if (role === "data") reading.clear();
  if (role === "weather") reading.forget("ambient");
  files[role] = file;
  const zone = $(role).parentElement;
  zone.classList.toggle("filled", Boolean(file));
  zone.querySelector(".empty").hidden = Boolean(file);
  zone.nextElementSibling.hidden = !file;
  const size = file && (file.size < 1e6 ? `${Math.ceil(file.size / 1e3)} kB` : `${(file.size / 1e6).toFixed(1)} MB`);
  fill(zone.querySelector(".chosen"), file && [el("strong", {}, file.name), el("small", {}, size)]);
}

function setNameplate(keys) {
  nameplate.set(keys);
  document.querySelectorAll("[aria-invalid]").forEach((input) => (input.ariaInvalid = null));
  countFurtherKeys();
}

async function loadNameplate(file) {
  const body = new FormData();
  body.set("file", file);
  setNameplate(await json("/v1/nameplates", { method: "POST", body }));
  fill($("file-faults"));
  $("nameplate").scrollIntoView({ behavior: "smooth", block: "nearest" });
  refresh();
}

function countFurtherKeys() {
  const count = Object.keys(nameplate.get() ?? {}).filter((key) => !FIRST_KEYS.includes(key)).length;
  fill($("further-count"), count > 0 && ` (${count} given)`);
}

async function tryExample(name, example) {
  const data = new File([await (await request(`/v1/examples/${name}`)).blob()], example.data);
  setFile("weather", null);
  setFile("data", data);
  setNameplate(example.transformer);
  chooseJob(example.job);
  $("reading").scrollIntoView({ behavior: "smooth" });
  if (await refresh()) await runJob();
}

function takeFile(role, file) {
  if (role === "nameplate" || file?.name.toLowerCase().endsWith(".toml")) return loadNameplate(file).catch(showFileFaults);
  setFile(role, file);
  refresh();
}

function layOutFiles() {
  for (const role of ["data", "weather", "nameplate"]) {
    const input = $(role === "nameplate" ? "nameplate-file" : role);
    input.onchange = () => {
      if (input.files.length) takeFile(role, input.files[0]);
      input.value = ""; // so that the same file can be chosen again
    };
    input.onchange(); // one may have been chosen while this script loaded
  }
  for (const role of Object.keys(files)) {
    const zone = $(role).parentElement;
    zone.ondragover = () => zone.classList.add("over");
    zone.ondragleave = zone.ondrop = () => zone.classList.remove("over");
    zone.nextElementSibling.onclick = () => takeFile(role, null);
  }
  // A file that is dropped anywhere else is the export; the browser would leave the page to open it.
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    event.preventDefault();
    const [file] = event.dataTransfer.files;
    if (file) takeFile($("weather").parentElement.contains(event.target) ? "weather" : "data", file);
  };
  fill($("limit"), `${form.max_upload_bytes / 1e6} MB`);
  const button = ([name, example]) => el("button", { onclick: () => tryExample(name, example).catch(showFileFaults) }, example.title);
  $("examples").append(...Object.entries(form.examples).map(button));
}

function layOutNameplate() {
  const first = [...new Set([...FIRST_KEYS, ...form.transformer.required])].filter((key) => key in nameplate.controls);
  fill($("first-keys"), first.map((key) => nameplate.controls[key].element));
  let group = null;
  for (const [key, { element }] of Object.entries(nameplate.controls)) {
    const isTable = element.tagName === "FIELDSET";
    if (isTable) $("further-keys").append(element);
    else if (key in GROUPS || !group) group = $("further-keys").appendChild(fieldset(GROUPS[key] ?? "Others"));
    if (isTable) group = null;
    else if (!first.includes(key)) group.lastChild.append(element);
  }
  $("nameplate").onchange = () => (countFurtherKeys(), refresh());
}

function layOutJobs() {
  const card = ([name, { description }]) => {
    const input = el("input", { type: "radio", name: "job", value: name, className: "unseen", onchange: () => chooseJob(name) });
    return el("label", { className: "job" }, input, el("strong", {}, title(name)), el("small", {}, description));
  };
  fill($("jobs"), Object.entries(form.jobs).map(card));
  chooseJob("assess");
  $("run").onclick = runJob;
}

$("site-link").hidden = !health.site;
document.oninput = (event) => (event.target.ariaInvalid = null);
layOutNameplate();
layOutJobs();
layOutFiles();
refresh();
