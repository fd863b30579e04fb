// The model as SVG. Lines run in the gutters between boxes, so that none passes behind one.

import { href } from "./address.js";
import { heading, note, scrolling, svg } from "./dom.js";
import { arrange } from "./layout.js";
import { keyOf, sets, shortType, types } from "./model.js";

const WIDTH = 212, GUTTER = 52, HEAD = 30, LINE = 18, LETTERS = 30;
const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function boxFor(type, mostValues) {
  const isKey = (p) => keyOf(type).includes(p.name);
  const values = type.own.filter((p) => !p.isLink).sort((a, b) => isKey(b) - isKey(a));
  const hidden = values.length - mostValues;
  const kept = hidden > 1 ? [...values.slice(0, mostValues), { name: `${hidden} more` }] : values;
  const rows = [...kept, ...type.own.filter((p) => p.isLink)];
  return { type, rows, height: HEAD + rows.length * LINE + 10 };
}

// One line for each link and its partner, and one to each base type.
function linesOf(boxes) {
  const boxOf = (name) => boxes.find((box) => box.type.full === name), drawn = new Set();
  const level = (box, p) => (p ? HEAD + 4 + (box.rows.indexOf(p) + 0.5) * LINE : HEAD / 2);
  return boxes.flatMap((from) => {
    const base = boxOf(from.type.item.$BaseType);
    const lines = base ? [{ from, to: base, start: level(from), end: level(base), kind: "base" }] : [];
    for (const p of from.rows.filter((each) => each.isLink)) {
      const to = boxOf(p.type), partner = to?.rows.find((each) => each.isLink && each.name === p.partner);
      if (!to || drawn.has(p)) continue;
      drawn.add(partner);
      lines.push({ from, to, start: level(from, p), end: level(to, partner), kind: "link" });
    }
    return lines;
  });
}

function route({ from, to, start, end }, index) {
  const lane = GUTTER / 2 + ((index % 7) - 3) * 5;
  const side = (box, isRight) => (isRight ? [box.x + WIDTH, box.x + WIDTH + lane] : [box.x, box.x - GUTTER + lane]);
  const [x1, out] = side(from, to.x >= from.x), [x2, back] = side(to, to.x <= from.x);
  const detour = out === back ? "" : `V${Math.max(from.y, to.y) - lane * 0.7}H${back}`;
  const barb = Math.sign(back - x2) * 6;
  const arrow = end < HEAD ? `m${barb} -4l${-barb} 4l${barb} 4` : ""; // A line with no partner.
  return `M${x1} ${from.y + start}H${out}${detour}V${to.y + end}H${x2}${arrow}`;
}

function drawBox({ type, rows, height, x, y }, light) {
  const set = [...sets].find(([, each]) => each.type === type.full)?.[0];
  const row = (p, i) => {
    const y = HEAD + 17 + i * LINE, name = cut(p.name, 20);
    const kind = p.isLink ? "link" : keyOf(type).includes(p.name) ? "key" : !p.type && "faint";
    return [
      svg("text", { x: 10, y, class: kind }, name),
      p.type && svg("text", { x: WIDTH - 10, y, class: "kind" }, cut(shortType(p), LETTERS - name.length)),
    ];
  };
  const on = () => light(true), off = () => light(false);
  return svg(set ? "a" : "g", {
    href: set && href(set), "aria-label": type.name, transform: `translate(${x} ${y})`,
    onmouseenter: on, onmouseleave: off, onfocus: on, onblur: off,
  },
    svg("title", {}, [type.name, ...type.own.map((p) => `${p.name}: ${shortType(p)}`)].join("\n")),
    svg("rect", { width: WIDTH, height, rx: 6 }),
    svg("path", { d: `M0 ${HEAD}H${WIDTH}`, class: "rule" }),
    svg("text", { x: 10, y: 20, class: "name" }, cut(type.name, 24)),
    rows.map(row));
}

export function diagramView() {
  const entities = [...types.values()].filter((type) => type.item.$Kind === "EntityType");
  const boxes = entities.map((type) => boxFor(type, entities.length > 12 ? 3 : 8));
  const lines = linesOf(boxes);
  const columns = Math.max(1, Math.min(boxes.length > 24 ? 6 : 4, Math.ceil(Math.sqrt(boxes.length * 1.4))));
  const cells = arrange(boxes.length, lines.map((l) => [boxes.indexOf(l.from), boxes.indexOf(l.to)]), columns);
  let y = 40;
  for (let row = 0; row * columns < boxes.length; row++) {
    const inRow = boxes.filter((_, i) => cells[i].row === row);
    for (const box of inRow) Object.assign(box, { y, x: 24 + cells[boxes.indexOf(box)].column * (WIDTH + GUTTER) });
    y += Math.max(0, ...inRow.map((box) => box.height)) + 40;
  }
  const paths = lines.map((line, i) => svg("path", { d: route(line, i), class: `line ${line.kind}` }));
  const lighter = (box) => (isLit) =>
    lines.forEach((line, i) => paths[i].classList.toggle("lit", isLit && [line.from, line.to].includes(box)));
  const size = { width: 24 + columns * (WIDTH + GUTTER), height: y };
  return [
    heading("Model", note("Lines are links, and dashes join a type to its base. Choose a type to see its rows.")),
    scrolling("Diagram of the model",
      svg("svg", { ...size, class: "diagram" }, paths, boxes.map((box) => drawBox(box, lighter(box))))),
  ];
}
