// A result's grave warnings, beside the figures that they concern.

import { h } from "../core/dom.js";
import { isGrave, warnings } from "../core/messages.js";
import { listed } from "../core/words.js";

// Any other concerns both the index and the links.
const OF_THE_INDEX = ["high_noise_floor", "not_adjusted", "wide_band", "thin_benchmark"];
const OF_THE_LINKS = ["links_like_noise", "too_many_tests", "order_matters"];

// Each is told in full once, beside the first figure that it concerns. The others repeat its reason.
export function doubtsOf(result, hasLinks, toOption) {
  const grave = result.warnings.filter(isGrave);
  const onlyOfLinks = grave.filter(({ code }) => hasLinks && OF_THE_LINKS.includes(code));
  const ofLinks = grave.filter(({ code }) => !OF_THE_INDEX.includes(code));
  const inShort = (notices) =>
    notices.length > 0 && h("p", { class: "warning grave in-short" }, `In doubt, since ${listed([...new Set(notices.map(({ reason }) => reason))])}.`);
  return {
    index: warnings(grave.filter((notice) => !onlyOfLinks.includes(notice)), toOption),
    network: [warnings(onlyOfLinks, toOption), inShort(ofLinks.filter((notice) => !onlyOfLinks.includes(notice)))],
    other: () => inShort(ofLinks),
  };
}
