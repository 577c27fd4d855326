// Changing a monitor without undoing what a colleague has changed since it was read.

import { call, get, Problem } from "../core/api.js";
import { same } from "../forms/schema.js";

// seen: the monitor that the change starts from. `partOf` gives what the change replaces, and `what` names that.
export async function changeMonitor(seen, changes, partOf, what) {
  const path = `v1/monitors/${seen.id}`;
  for (let { version } = seen; ; ) {
    try {
      return await call("PATCH", path, changes, { headers: { "If-Match": `"${version}"` } });
    } catch (error) {
      if (error.status !== 412) throw error;
    }
    const current = await get(path);
    if (!same(partOf(current), partOf(seen))) {
      const detail = `Nothing was saved, since someone has changed ${what} after you opened this page. Saving would undo that.`;
      throw Object.assign(new Problem({ status: 412, detail }), { current });
    }
    ({ version } = current);
  }
}

// Of `data` and `analysis`, by the options that are given.
export function changeRequest(seen, changes) {
  const partOf = ({ request }) => Object.entries(changes).map(([part, options]) => (options.kind ? request[part] : Object.keys(options).map((name) => request[part][name])));
  return changeMonitor(seen, changes, partOf, "these options");
}
