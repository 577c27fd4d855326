// Data: the panels, and one panel with its suggested preparation and its series.

import { notePanel } from "../ask/starting.js";
import { go, href, showAgain } from "../core/address.js";
import { call } from "../core/api.js";
import { forget, openApi, panelOf, profileOf } from "../core/catalog.js";
import { askForName, confirmDeletion } from "../core/dialogs.js";
import { card, folded, h, linkButton, table, writingButton } from "../core/dom.js";
import { pagedList } from "../core/listing.js";
import { warnings } from "../core/messages.js";
import { count, extent, valueText, when } from "../core/words.js";
import { optionLabel } from "../forms/labels.js";
import { queryOf } from "../forms/schema.js";
import { preparationCards } from "./preparation.js";
import { seriesGrid } from "./series.js";
import { takeOffered, uploadForm } from "./upload.js";

export const dataView = (place) => (place.id ? panelView(place) : panelsView(place));

async function panelsView(place) {
  const [document, list] = await Promise.all([openApi(), pagedList("v1/panels?limit=20", place.signal, panelTable)]);
  const addressOf = (panel) => href(`data/${panel.id}`);
  const upload = uploadForm({
    path: "v1/panels",
    schema: queryOf(document, "/v1/panels"),
    prompt: "Drop files of time series here",
    signal: place.signal,
    addressOf,
    onSent: async (panel) => go(addressOf(panel)),
  });
  place.onFiles = upload.send;
  place.onShown = () => upload.send(takeOffered());
  return [
    h("h1", {}, "Data"),
    h("p", { class: "quiet" }, "Who spreads shocks to whom? Start with prices, returns, yields or volatilities: a column for each series, and a row for each date."),
    h("section", { class: "card writes" }, upload.node),
    card("Panels", list.node),
  ];
}

// Each append makes a new panel, and only the newest of such a line is listed.
function panelTable(panels) {
  if (!panels.length) return h("p", { class: "quiet" }, "None yet. Each file that you send is kept here as a panel.");
  const newest = panels.filter((panel, at) => panels.findIndex(({ line_id }) => line_id === panel.line_id) === at);
  const rows = newest.map((panel) => [
    h("a", { href: href(`data/${panel.id}`) }, panel.name),
    count(panel.series.length),
    `${panel.start} to ${panel.end}`,
    panel.frequency,
    when(panel.created_at),
  ]);
  return table("Panels", ["Name", "Series", "Span", "Frequency", "Added"], rows);
}

async function panelView(place) {
  const { id } = place;
  const [panel, profile] = await Promise.all([panelOf(id), profileOf(id)]);
  notePanel(id);
  const rename = async () => {
    const name = await askForName(panel.name);
    if (!name) return;
    await call("PATCH", `v1/panels/${id}`, { name });
    forget();
    showAgain();
  };
  const remove = async () => {
    if (!(await confirmDeletion(`Delete ${panel.name}?`, "Its data cannot be brought back. Its jobs must be deleted first."))) return;
    await call("DELETE", `v1/panels/${id}`).catch((error) => {
      if (error.code === "panel_in_use") error.message = "Jobs or monitors still use this data. Delete them first: Its jobs lists them.";
      throw error;
    });
    forget(id);
    notePanel(undefined);
    go(href("data"));
  };
  const decisions = Object.entries(panel.detected).map(([name, value]) => [optionLabel(name), valueText(value)]);
  return [
    h("div", { class: "between" },
      h("div", {}, h("h1", {}, panel.name), h("p", { class: "quiet" }, extent(panel))),
      h("div", { class: "actions" }, linkButton("Its jobs", href("jobs", { panel: id })), writingButton("Rename", rename), writingButton("Delete", remove))),
    ...warnings([...panel.warnings, ...profile.warnings]),
    ...preparationCards(panel, profile, place),
    card("Series", seriesGrid(profile, panel), folded("How the file was read", table("How the file was read", ["Decision", "Value"], decisions))),
  ];
}
