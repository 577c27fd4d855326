// Jobs: all past and running work, from which some can be picked to compare.

import { go, href, remember, showAgain } from "../core/address.js";
import { getIfAny, withQuery } from "../core/api.js";
import { jobTitle, kinds, panelOf } from "../core/catalog.js";
import { button, fill, h, select, showProblem, table } from "../core/dom.js";
import { keepFresh, pagedList } from "../core/listing.js";
import { statusBadge } from "../core/messages.js";
import { drifts } from "../core/models.js";
import { capitalised, listed, when } from "../core/words.js";
import { choiceLabel } from "../forms/labels.js";
import { MOST_COMPARED } from "./compare.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "canceled"];
const REFRESH_MILLISECONDS = 3000;

// The few settings that usually tell runs apart.
function gist({ analysis, data }) {
  const types = ["model", "decomposition"].filter((name) => analysis[name]?.type).map((name) => choiceLabel(analysis[name].type, name));
  const span = "window" in analysis && !drifts(analysis) && (analysis.window ? `window ${analysis.window}` : "full sample");
  const events = analysis.events?.length && `tests ${listed(analysis.events.map(({ name }) => name), 2)}`;
  return [...types, span, analysis.lags && `lags ${analysis.lags}`, events, data?.transform !== "none" && data?.transform].filter(Boolean).join(" · ");
}

export async function jobsView({ query, signal }) {
  const filters = { status: query.get("status"), panel_id: query.get("panel") };
  const picked = new Set(query.get("picked")?.match(/[\w-]+/g));
  const advice = h("span", { class: "quiet", role: "status" });
  const compare = button("Compare", () => {
    if (picked.size >= 2 && picked.size <= MOST_COMPARED) go(href("compare", { jobs: [...picked].join(",") }));
    else advice.textContent = `Tick from 2 to ${MOST_COMPARED} jobs that have succeeded. ${ticked()}`;
  });
  const ticked = () => `${picked.size} ${picked.size === 1 ? "is" : "are"} ticked.`;

  // A tick outlasts a filter, so its row may be out of sight.
  function notePicked() {
    if (signal.aborted) return;
    remember({ picked: [...picked].join(",") });
    const clear = () => {
      remember({ picked: null });
      showAgain();
    };
    fill(advice, picked.size ? [ticked(), " ", button("Untick all", clear, { class: "link" })] : "Tick runs to see them on one chart.");
  }

  async function untickDeleted(shown) {
    const outOfSight = [...picked].filter((id) => !shown.some((job) => job.id === id));
    await Promise.all(outOfSight.map(async (id) => (await getIfAny(`v1/jobs/${id}`, signal)) || picked.delete(id)));
    notePicked();
  }

  function tick(job, title) {
    const oninput = ({ target }) => {
      if (target.checked) picked.add(job.id);
      else picked.delete(job.id);
      notePicked();
    };
    return h("input", { type: "checkbox", checked: picked.has(job.id), "aria-label": `Compare ${title}`, "data-key": `tick ${job.id}`, oninput });
  }

  async function row(job) {
    const [panel] = await Promise.all([panelOf(job.panel_id), kinds()]);
    const title = jobTitle(job, panel);
    return [
      [h("a", { href: href(`jobs/${job.id}`), "data-key": job.id }, title), h("div", { class: "help" }, gist(job.request))],
      job.status === "succeeded" && tick(job, title),
      [statusBadge(job.status), job.status === "running" && ` ${Math.round(100 * job.progress)}%`],
      job.kind,
      h("a", { href: href(`data/${panel.id}`), "data-key": `panel ${job.id}` }, panel.name),
      when(job.created_at),
    ];
  }

  const render = async (jobs) => {
    await untickDeleted(jobs);
    return jobs.length
      ? table("Jobs", ["Job", "Compare", "Status", "Kind", "Data", "Created"], await Promise.all(jobs.map(row)), "three-on-a-phone")
      : h("p", { class: "quiet" }, "There are none. ", h("a", { href: href("ask") }, "Ask a question"), " to start one.");
  };
  const list = await pagedList(withQuery("v1/jobs", { ...filters, limit: 25 }), signal, render);
  keepFresh(list.refresh, REFRESH_MILLISECONDS, signal, showProblem);

  const choices = [["", "Any"], ...STATUSES.map((status) => [status, capitalised(status)])];
  const status = select(choices, filters.status, { onchange: () => go(href("jobs", { status: status.value, panel: filters.panel_id, picked: [...picked].join(",") })) });
  const panel = filters.panel_id && (await panelOf(encodeURIComponent(filters.panel_id)));
  return [
    h("h1", {}, panel ? `Jobs on ${panel.name}` : "Jobs"),
    h("section", { class: "card", id: "jobs" },
      h("div", { class: "between" }, h("div", { class: "actions" }, compare, advice), h("label", {}, "Status ", status)),
      list.node),
  ];
}
