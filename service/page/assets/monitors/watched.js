// The index that a monitor shows, and that its first rule watches.

import { kindOf } from "../core/catalog.js";
import { loadIndex } from "../explore/index.js";
import { shapeOf } from "../explore/shape.js";

// Undefined where the result has none. A rule cannot add up frequency bands, so it takes the longest.
export async function watchedIndex(result, signal) {
  const shape = shapeOf(result, await kindOf(result.request.analysis.kind));
  if (!shape) return undefined;
  const index = await loadIndex(result, shape, signal);
  const usual = Object.entries(index.usualVariant());
  const variant = Object.fromEntries(usual.map(([key, value]) => [key, value ?? index.choices.get(key).at(-1)]));
  const points = index.pointsOf(variant).filter(({ value }) => value != null);
  const { series, ...ofAll } = variant;
  const [name, nameOfAll] = [variant, ofAll].map((chosen) => [shape.line.label, index.describe(chosen)].filter(Boolean).join(", "));
  return points.length ? { shape, variant, points, name, nameOfAll, slice: index.describe(variant) } : undefined;
}
