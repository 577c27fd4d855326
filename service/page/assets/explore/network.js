// The network on a circle. Each series keeps its place on every date.

import { BLUE, GREY, RED } from "../core/charts.js";
import { button, h, saveBlob, svg } from "../core/dom.js";
import { fixed, moment, signed } from "../core/words.js";
import { namesIn } from "./snapshot.js";

const SIDE = 680;
const LONGEST_LABEL = 16;
const MOST_ARROWS = 40;
const MOST_ARROWS_OF_ONE = 8;
const MOST_LEVEL_LABELS = 12;
const SMALLEST_NODE = 3.5;
// How far a long arrow bends towards the centre. A short one bends less.
const BEND = 0.55;
// So that the two arrows of a pair do not hide each other.
const KEEP_RIGHT = 0.04;

const strongest = (links, count) => links.sort((first, second) => Math.abs(second.weight) - Math.abs(first.weight)).slice(0, count);

// Net spillovers; but the shares themselves for one series or for a change, where both directions matter.
function linksOf(snapshot, shape, selected) {
  const isNet = shape.pairs?.readNet && !selected && !snapshot.since;
  const links = [];
  for (const [source, targets] of isNet ? snapshot.nets : snapshot.pairs) {
    for (const [target, weight] of targets) {
      if (source !== target && (isNet ? weight > 0 : weight !== 0)) links.push({ source, target, weight });
    }
  }
  if (!selected) return strongest(links, Math.min(MOST_ARROWS, 2 * snapshot.pairs.size));
  return ["source", "target"].flatMap((end) => strongest(links.filter((link) => link[end] === selected), MOST_ARROWS_OF_ONE));
}

function placesOf(order, snapshot) {
  // As large as the circle has room for. A phone shows the drawing at half its size.
  const fontSize = Math.min(innerWidth < 600 ? 24 : 15, Math.max(10, 800 / order.length));
  const longest = Math.min(LONGEST_LABEL, Math.max(...order.map((name) => name.length)));
  const radius = Math.max(SIDE / 6, SIDE / 2 - 30 - 0.62 * fontSize * longest);
  const largestNode = Math.max(SMALLEST_NODE + 1, Math.min(17, (Math.PI * radius) / order.length));
  const largestNet = Math.max(...[...snapshot.flows.values()].map(({ net }) => Math.abs(net)), 1e-9);
  const places = order.map((name, position) => {
    const angle = (2 * Math.PI * position) / order.length;
    const net = snapshot.flows.get(name)?.net ?? 0;
    const size = SMALLEST_NODE + (largestNode - SMALLEST_NODE) * Math.sqrt(Math.abs(net) / largestNet);
    return [name, { angle, net, size, x: radius * Math.sin(angle), y: -radius * Math.cos(angle) }];
  });
  return { places: new Map(places), fontSize, labelRadius: radius + largestNode + 5 };
}

function arrow(from, to, width, colour, title) {
  const outwards = 1 - BEND * Math.sqrt(Math.abs(Math.sin((to.angle - from.angle) / 2)));
  const bend = {
    x: (outwards * (from.x + to.x)) / 2 + KEEP_RIGHT * (from.y - to.y),
    y: (outwards * (from.y + to.y)) / 2 + KEEP_RIGHT * (to.x - from.x),
  };
  const length = Math.hypot(to.x - bend.x, to.y - bend.y);
  // So far back from the target, and so far to the side.
  const at = (back, aside = 0) => {
    const [along, across] = [(to.x - bend.x) / length, (to.y - bend.y) / length];
    return `${to.x - back * along - aside * across},${to.y - back * across + aside * along}`;
  };
  const tip = to.size + 2;
  const base = tip + 7 + width;
  return svg("g", { opacity: 0.6 },
    svg("title", {}, title),
    svg("path", { d: `M${from.x},${from.y}Q${bend.x},${bend.y} ${at(base)}`, fill: "none", stroke: colour, "stroke-width": width }),
    svg("path", { d: `M${at(tip)}L${at(base, 3 + width / 2)}L${at(base, -3 - width / 2)}z`, fill: colour }));
}

// Many labels run outwards, so that neighbours never overlap, and none is upside down.
function labelPlace(angle, radius, count) {
  const onTheRight = angle <= Math.PI;
  if (count > MOST_LEVEL_LABELS) {
    const degrees = (180 * angle) / Math.PI - (onTheRight ? 90 : 270);
    return { transform: `rotate(${degrees})`, x: onTheRight ? radius : -radius, "text-anchor": onTheRight ? "start" : "end" };
  }
  const anchor = Math.abs(Math.sin(angle)) < 0.05 ? "middle" : onTheRight ? "start" : "end";
  return { x: radius * Math.sin(angle), y: -(radius + 6) * Math.cos(angle), "text-anchor": anchor };
}

function captionOf(links, snapshot, { shape, selected, thinning }) {
  if (!shape.pairs) return "This job kept no table of pairs, so there are no arrows.";
  if (!links.length) return snapshot.pairs.size ? "No link is present on this date." : "The result has no pairs on this date.";
  const [least, most] = [Math.min, Math.max].map((extreme) => fixed(extreme(...links.map(({ weight }) => Math.abs(weight))), 2));
  const range = `${least === most ? `of ${most}` : `from ${least} to ${most}`}${shape.pairs.areShares ? " points" : ""}`;
  if (snapshot.since) return `Arrows are the largest changes, ${range}. Red ones grew, and blue ones shrank. ${thinning}`;
  if (selected) return `The strongest spillovers from ${selected} in red, and to it in blue, ${range}. ${thinning}`;
  return `Arrows run from source to target. They are the largest ${shape.pairs.readNet ? "net spillovers" : shape.pairs.areShares ? "spillovers" : "coefficients"}, ${range}. ${thinning}`;
}

export function networkOf(snapshot, view) {
  const { shape, order, selected, select, saveAs, variantName } = view;
  const { places, fontSize, labelRadius } = placesOf(order, snapshot);
  const present = namesIn(snapshot);
  const links = linksOf(snapshot, shape, selected).filter(({ source, target }) => places.has(source) && places.has(target));
  const widest = Math.max(...links.map(({ weight }) => Math.abs(weight)));
  const arrows = links.toReversed().map(({ source, target, weight }) => {
    const isRed = snapshot.since ? weight > 0 : source === selected;
    const colour = snapshot.since || selected ? (isRed ? RED : BLUE) : GREY;
    return arrow(places.get(source), places.get(target), 0.6 + (4.4 * Math.abs(weight)) / widest, colour, `${source} → ${target}: ${fixed(weight, 2)}`);
  });
  const nodes = [...places].map(([name, { x, y, size, net, angle }]) => {
    const isThere = present.has(name);
    const paint = { fill: isThere ? (net > 0 ? RED : BLUE) : "#fff", stroke: name === selected ? "#000" : isThere ? "#fff" : GREY, "stroke-width": name === selected ? 2.5 : 1 };
    const mark = net > 0 || !isThere ? svg("circle", { r: size, ...paint }) : svg("rect", { x: -0.9 * size, y: -0.9 * size, width: 1.8 * size, height: 1.8 * size, ...paint });
    const text = { ...labelPlace(angle, labelRadius, order.length), dy: "0.35em", fill: isThere ? "#1d2630" : "#6b7480", "font-weight": name === selected ? 700 : 400 };
    return svg("g", { class: "node", "data-name": name, onclick: () => select(name) },
      svg("title", {}, isThere ? `${name}: net ${signed(net, shape.flows?.digits)}` : `${name}: not in this window`),
      svg("g", { transform: `translate(${x.toFixed(1)},${y.toFixed(1)})` }, mark),
      svg("text", text, name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 6)}…${name.slice(-5)}` : name));
  });
  const caption = captionOf(links, snapshot, view);
  const dated = snapshot.since ? `Change from ${moment(snapshot.since)} to ${moment(snapshot.date)}` : `Network on ${moment(snapshot.date)}`;
  const title = [dated, variantName].filter(Boolean).join(", ");
  const box = { viewBox: `${-SIDE / 2} ${-SIDE / 2} ${SIDE} ${SIDE}`, width: SIDE, height: SIDE, "font-size": fontSize, "font-family": "system-ui, sans-serif" };
  const drawing = svg("svg", { ...box, class: "network", role: "img", "aria-label": `${title}. ${caption}` },
    svg("rect", { x: -SIDE / 2, y: -SIDE / 2, width: SIDE, height: SIDE, fill: "#fff" }),
    svg("text", { x: 4 - SIDE / 2, y: 16 - SIDE / 2, "font-size": 13, fill: GREY }, title),
    arrows,
    nodes);
  const roles = snapshot.since ? ["net rose", "net fell"] : ["net transmitter", "net receiver"];
  return [
    drawing,
    h("p", { class: "actions" },
      h("span", { class: "key" }, h("i", { style: `background:${RED};border-radius:50%` }), roles[0]),
      h("span", { class: "key" }, h("i", { style: `background:${BLUE}` }), roles[1]),
      present.size < order.length && h("span", { class: "key" }, h("i", { style: `border:1px solid ${GREY};border-radius:50%` }), "not in this window"),
      h("span", { class: "save" }, saveButtons(drawing, saveAs), view.printer("network", "the network"))),
    h("p", { class: "help" }, caption),
  ];
}

function saveButtons(drawing, name) {
  const text = () => new XMLSerializer().serializeToString(drawing);
  async function savePng() {
    const image = h("img", { src: `data:image/svg+xml,${encodeURIComponent(text())}` });
    await image.decode();
    const canvas = new OffscreenCanvas(2 * SIDE, 2 * SIDE);
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    saveBlob(await canvas.convertToBlob(), `${name}.png`);
  }
  return [
    button("Save SVG", () => saveBlob(new Blob([text()], { type: "image/svg+xml" }), `${name}.svg`), { "aria-label": "Save SVG: the network" }),
    button("Save PNG", savePng, { "aria-label": "Save PNG: the network" }),
  ];
}
