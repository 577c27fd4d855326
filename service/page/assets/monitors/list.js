// Monitors: each one's state today.

import { href } from "../core/address.js";
import { noneOn } from "../core/api.js";
import { h, showProblem } from "../core/dom.js";
import { keepFresh, pagedList } from "../core/listing.js";
import { latestOf, stateOf } from "./state.js";

const REFRESH_MILLISECONDS = 5000;

export async function monitorsView({ signal }) {
  // An alert for want of data comes with no change of its monitor.
  const withLatest = async (monitor) => ({ monitor, latest: await latestOf(monitor, signal).catch(noneOn(404)) });

  async function stateCard({ monitor, latest }) {
    const title = h("h2", {}, h("a", { href: href(`monitors/${monitor.id}`), "data-key": monitor.id }, monitor.name));
    return h("section", { class: "card state", "aria-label": monitor.name }, await stateOf(monitor, latest, title, signal, () => list.refresh()));
  }

  const none = () => h("p", { class: "card quiet" }, "There are none. Open a rolling result under ", h("a", { href: href("jobs") }, "Jobs"), ", and choose Monitor this.");
  const list = await pagedList("v1/monitors?limit=10", signal, (states) => (states.length ? Promise.all(states.map(stateCard)) : none()), withLatest);
  keepFresh(list.refresh, REFRESH_MILLISECONDS, signal, showProblem);
  return [
    h("h1", {}, "Monitors"),
    h("p", { class: "quiet" }, "A monitor reruns a rolling analysis whenever rows are added to its data, and raises alerts by rules."),
    h("div", { id: "monitors" }, list.node),
  ];
}
