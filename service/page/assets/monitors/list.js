// Monitors: each one's state and latest alert.

import { href } from "../core/address.js";
import { get } from "../core/api.js";
import { panelOf } from "../core/catalog.js";
import { h, showProblem, table } from "../core/dom.js";
import { keepFresh, pagedList } from "../core/listing.js";
import { statusBadge } from "../core/messages.js";

const REFRESH_MILLISECONDS = 5000;

export async function monitorsView({ signal }) {
  async function row({ id, name, last_job: job, rules, health }) {
    const [panel, alerts] = await Promise.all([job && panelOf(job.panel_id), get(`v1/monitors/${id}/alerts?limit=1&status=active`, signal)]);
    const [alert] = alerts.items;
    return [
      h("a", { href: href(`monitors/${id}`), "data-key": id }, name),
      job && statusBadge(job.status === "succeeded" && health === "behind" ? health : job.status),
      panel && `${panel.name}, to ${panel.end}`,
      String(rules.length),
      alert ? `${alert.date}: ${alert.rule}` : "none",
    ];
  }

  const render = async (monitors) =>
    monitors.length
      ? table("Monitors", ["Monitor", "Latest run", "Data", "Rules", "Latest alert"], await Promise.all(monitors.map(row)))
      : h("p", { class: "quiet" }, "There are none. Open a rolling result under ", h("a", { href: href("jobs") }, "Jobs"), ", and choose Monitor this.");
  const list = await pagedList("v1/monitors?limit=20", signal, render);
  keepFresh(list.refresh, REFRESH_MILLISECONDS, signal, showProblem);
  return [
    h("h1", {}, "Monitors"),
    h("p", { class: "quiet" }, "A monitor reruns a rolling analysis whenever rows are added to its data, and raises alerts by rules."),
    h("section", { class: "card", id: "monitors" }, list.node),
  ];
}
