// Whether the key may write. Controls that do have the class `writes`, which is hidden from those who may not.

import { get, Problem } from "./api.js";

let access;

export async function loadAccess() {
  access ??= await get("v1/access");
  document.body.classList.toggle("read-only", access.read_only);
  document.querySelector("#read-only").hidden = !access.read_only;
}

export const mayWrite = () => !access?.read_only;

export function needWriting() {
  if (!mayWrite()) throw new Problem({ status: 403, detail: "Your key may only read, so it cannot add data." });
}
