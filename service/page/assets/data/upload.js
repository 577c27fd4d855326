// Sending files, with the reading options folded away: for a new panel, and for an append.

import { sendFiles } from "../core/api.js";
import { button, fill, h, showProblem } from "../core/dom.js";
import { tell } from "../core/notices.js";
import { listed } from "../core/words.js";
import { clearErrors, optionsForm, showErrors } from "../forms/form.js";

// These are said of one file, and must not reach the next.
const OF_ONE_FILE = ["restate", "new_series", "drop_date", "rename", "first_date"];

// Files that were dropped on another view wait here for the Data view.
let offered = [];
export const offerFiles = (files) => (offered = files);
export const takeOffered = () => offered.splice(0);

// By path: { files, values, answer } of an upload that is under way, or whose refusal has not been seen.
const unseen = new Map();

// The files are kept after a refusal, so that they can be read again with other options.
// before: may refuse to send. addressOf: where the answer can be seen, should the view have been left.
export function uploadForm({ path, schema, prompt, signal, before, onSent, addressOf }) {
  const earlier = unseen.get(path);
  const home = location.hash;
  let files = earlier?.files ?? [];
  let hasSent = Boolean(earlier);
  const options = optionsForm(schema, earlier?.values ?? {}, { more: "Reading options" });
  const outcome = h("div", { role: "status" });
  const again = button("Read again", () => send(files), { class: "primary", hidden: true });
  const input = h("input", { type: "file", multiple: true, class: "unseen" });
  input.onchange = () => {
    send([...input.files]);
    input.value = "";
  };
  const drop = h("label", { class: "drop" }, input, h("strong", {}, prompt), h("span", {}, "or choose them. CSV, Excel, Parquet, JSON, Stata, R or zip."));
  const node = h("form", { novalidate: true, onsubmit: (event) => event.preventDefault() }, drop, outcome, again, options.node);
  const namesOf = (chosen) => listed(chosen.map(({ name }) => name));

  function forgetConsent() {
    for (const name of OF_ONE_FILE) options.set(name);
    hasSent = false;
  }

  function send(chosen) {
    if (!chosen.length) return undefined;
    if (hasSent && chosen !== files) forgetConsent();
    [files, hasSent] = [chosen, true];
    const values = options.read();
    const upload = { files, values, answer: Promise.resolve(before?.()).then(() => sendFiles(path, chosen, values)) };
    unseen.set(path, upload);
    return follow(upload);
  }

  async function follow(upload) {
    upload.follower = node;
    upload.closeNotice?.();
    clearErrors(node);
    fill(outcome, h("p", {}, `Reading ${namesOf(upload.files)}…`));
    const [panel, error] = await upload.answer.then((answer) => [answer], (refusal) => [undefined, refusal]);
    if (upload.follower !== node) return;
    if ((panel || !signal.aborted) && unseen.get(path) === upload) unseen.delete(path);
    if (signal.aborted) {
      const news = panel ? ["was read.", addressOf?.(panel) ?? home, "Open it"] : [`was refused. ${error.message}`, home, "Go back to it", "error"];
      upload.closeNotice = tell(`${namesOf(upload.files)} ${news[0]}`, ...news.slice(1));
      return;
    }
    again.hidden = !error;
    if (error) return error.isProblem ? fill(outcome, error.status >= 400 && error.status < 500 && h("p", {}, `Nothing of ${namesOf(upload.files)} was stored.`), showErrors(node, error)) : showProblem(error);
    if (upload.files === files) forgetConsent();
    fill(outcome, await onSent(panel).catch(showProblem));
  }

  if (earlier) follow(earlier);
  return { node, send };
}
