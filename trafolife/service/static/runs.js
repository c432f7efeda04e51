// Runs on the server: one at a time in each place of the page, with its progress and a way to cancel it.

import { el, fill, json, request } from "./common.js";

const POLL_MS = 250;

export const forget = (run) => request(`/v1/runs/${run.id}`, { method: "DELETE", keepalive: true }).catch(() => {});

export class Runner {
  #abort = new AbortController();

  /** `place` shows the progress. */
  constructor(place) {
    this.place = place;
    addEventListener("pagehide", () => this.cancel());
  }

  cancel() {
    this.#abort.abort();
    fill(this.place).hidden = true;
  }

  /** Return the finished run, or null if it was cancelled or a newer one took its place. */
  async run(task, files) {
    this.cancel();
    const { signal } = (this.#abort = new AbortController());
    const [text, started] = [el("span", { className: "grow note", role: "status" }, "Uploading"), Date.now()];
    fill(this.place, el("progress"), text, el("button", { type: "button", onclick: () => this.cancel() }, "Cancel")).hidden = false;

    const body = new FormData();
    body.set("task", JSON.stringify(task));
    for (const [role, file] of Object.entries(files)) if (file) body.set(role, file);
    try {
      let run = await json("/v1/runs", { method: "POST", body }); // not aborted: only its id can stop the work
      if (signal.aborted) return forget(run).then(() => null);
      signal.onabort = () => forget(run);
      while (run.status === "waiting" || run.status === "running") {
        text.textContent = `${run.progress} · ${Math.round((Date.now() - started) / 1000)} s`;
        await new Promise((resume) => setTimeout(resume, POLL_MS));
        run = await json(`/v1/runs/${run.id}`, { signal });
      }
      signal.onabort = null;
      return run;
    } catch (error) {
      if (signal.aborted) return null;
      if (!error.errors) throw error;
      return { status: "failed", errors: error.errors, result: {} };
    } finally {
      if (!signal.aborted) this.cancel();
    }
  }
}
