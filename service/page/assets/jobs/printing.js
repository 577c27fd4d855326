// A figure as the service prints it: a PDF with its title and its caption.

import { download, Problem, withQuery } from "../core/api.js";
import { button } from "../core/dom.js";
import { fileName } from "../core/words.js";

// figure: its name among the report's. query: its options, such as a date.
export function printButton(jobId, figure, query, title, what) {
  async function save() {
    const lacking = await download(withQuery(`v1/jobs/${jobId}/figures/${encodeURIComponent(figure)}`, query), `${fileName(...[title, figure, query.date].filter(Boolean))}.pdf`);
    if (lacking) throw new Problem({ detail: `The figure is saved. ${lacking}` });
  }
  return button("Save PDF", save, { "aria-label": `Save PDF: ${what}` });
}
