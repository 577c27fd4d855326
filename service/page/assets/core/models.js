// What each model has no use for, as the kinds say. The catalog notes it when it fetches them.

const unusedOptions = new Map();

export function noteModels(kinds) {
  for (const { models } of kinds) for (const [name, options] of Object.entries(models)) unusedOptions.set(name, options);
}

export const hasNoUseFor = (analysis, option) => unusedOptions.get(analysis.model?.type)?.includes(option) ?? false;

// Such a model gives an estimate for each date, and cannot be bootstrapped.
export const drifts = (analysis) => hasNoUseFor(analysis, "window");

export const lacksLags = (analysis) => analysis.lags === 0 || hasNoUseFor(analysis, "lags");
