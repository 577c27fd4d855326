// What does not change while the page is open, fetched once.

import { get, withQuery } from "./api.js";
import { noteModels } from "./models.js";
import { capitalised } from "./words.js";

const fetched = new Map();

function once(path) {
  if (!fetched.has(path)) {
    const forget = (error) => {
      fetched.delete(path);
      throw error;
    };
    fetched.set(path, get(path).catch(forget));
  }
  return fetched.get(path);
}

export async function kinds() {
  const { items } = await once("v1/kinds");
  noteModels(items);
  return items;
}

export const kindOf = async (name) => (await kinds()).find(({ kind }) => kind === name);
export const openApi = () => once("openapi.json");
export const panelOf = (id) => once(`v1/panels/${id}`);
export const profileOf = (id) => once(`v1/panels/${id}/profile`);
export const singleProfileOf = (id) => once(`v1/panels/${id}/profile?single=true`);
export const resultOf = (id) => once(`v1/jobs/${id}/result`);
export const reportOf = (id) => once(`v1/jobs/${id}/report/content`);

export const explanationOf = (id, query = {}) => once(withQuery(`v1/jobs/${id}/explain`, query));

// With no id, all that a name may stand in.
export function forget(id = "v1/") {
  for (const path of fetched.keys()) if (path.includes(id)) fetched.delete(path);
}

export const jobTitle = (job, panel) => job.name ?? `${capitalised(job.kind)} of ${panel.name}`;
