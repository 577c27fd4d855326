// A list that the service gives a page at a time.

import { get, nextPath } from "./api.js";
import { button, fill, h } from "./dom.js";

// `render` gets all the items so far, each as `complete` has made it. `refresh` fetches as many pages again, and
// redraws only if they have changed.
export async function pagedList(path, signal, render, complete = (item) => item) {
  const node = h("div");
  let pages = 1;
  let shown;

  async function refresh() {
    const items = [];
    let next = path;
    for (let page = 0; page < pages && next; page++) {
      const answer = await get(next, signal);
      items.push(...(await Promise.all(answer.items.map(complete))));
      next = nextPath(path, answer.next);
    }
    const state = JSON.stringify([items, next]);
    if (state === shown) return items;
    const more = () => {
      pages++;
      return refresh();
    };
    const content = await render(items);
    shown = state;
    keepingFocus(node, () => fill(node, content, next && h("p", {}, button("Show more", more))));
    return items;
  }

  return { node, items: await refresh(), refresh };
}

// The element with the same `data-key` gets the focus back.
export function keepingFocus(node, redraw) {
  const key = node.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  redraw();
  if (key !== undefined) [...node.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === key)?.focus();
}

// Calls `refresh` every so often, for as long as the view is shown and its tab is in sight.
export function keepFresh(refresh, milliseconds, signal, onError) {
  let isBusy = false;
  const timer = setInterval(async () => {
    if (isBusy || document.hidden) return;
    isBusy = true;
    await refresh().catch(onError);
    isBusy = false;
  }, milliseconds);
  if (signal.aborted) clearInterval(timer);
  signal.addEventListener("abort", () => clearInterval(timer));
}
