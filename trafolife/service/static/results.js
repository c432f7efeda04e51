// The results of this visit: each with its report, its files and the command that repeats it.

import { $, el, fill } from "./common.js";
import { forget } from "./runs.js";

const MOST_KEPT = 8;
const kept = [];
addEventListener("pagehide", () => kept.forEach(({ run }) => forget(run)));

export const fileOf = (run, name) => `/v1/runs/${run.id}/files/${name.split("/").map(encodeURIComponent).join("/")}`;

/** `inputs` stands for all that went into the run, and `actions` are further buttons. */
export function addResult(run, name, inputs, actions) {
  kept.push({ run, inputs, actions, label: `${name} · ${new Date().toTimeString().slice(0, 8)}` });
  if (kept.length > MOST_KEPT) forget(kept.shift().run);
  show(kept.at(-1));
  $("result").scrollIntoView({ behavior: "smooth" });
}

let shown, currentInputs;

/** Say so if the form no longer holds what the shown result was made from. */
export function compareInputs(inputs = currentInputs) {
  currentInputs = inputs;
  $("outdated").hidden = !shown || shown.inputs === inputs;
}

function show(result) {
  const { run, actions } = (shown = result);
  const tab = (own) => el("button", { ariaPressed: String(own === result), onclick: () => show(own) }, own.label);
  const link = (name) => el("a", { href: fileOf(run, name), download: name }, name);
  const all = el("a", { className: "button primary", href: fileOf(run, "all.zip"), download: "trafolife.zip" }, "Download all");
  const report = el("iframe", { title: "Report", src: fileOf(run, "report.html"), onload: () => fitHeight(report) });

  $("result").hidden = false;
  fill($("history"), kept.length > 1 && kept.map(tab));
  fill($("downloads"), all, actions, run.files.map(link));
  fill($("command"), run.command);
  fill($("copy"), "Copy").onclick = copyCommand;
  fill($("report"), report);
  compareInputs();
}

function fitHeight(frame) {
  const { body } = frame.contentDocument;
  new frame.contentWindow.ResizeObserver(() => (frame.style.height = `${body.scrollHeight + 2}px`)).observe(body);
}

async function copyCommand() {
  getSelection().selectAllChildren($("command"));
  // Browsers offer the clipboard only on this machine or over HTTPS. Elsewhere the text stays selected.
  await navigator.clipboard?.writeText($("command").textContent).then(() => fill($("copy"), "Copied"), () => {});
}
