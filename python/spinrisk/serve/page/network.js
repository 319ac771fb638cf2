// The network, with its flows and the branches that drive the risk.

import { byId, makeSvg, rem, rove, setAttribute, setText } from "./dom.js";
import { mw } from "./words.js";

const LABELLED = 30;
const MOST_MARKED = 12;
let buses = new Map();
let branches = [];
let isDense = false;

export function buildNetwork(network, choose) {
  const drawing = byId("network");
  isDense = network?.buses.length > LABELLED;
  buses = new Map(network?.buses.map((bus) => {
    const label = makeSvg("text", {});
    const dot = makeSvg("circle", {});
    return [bus.name, { ...bus, label, dot, node: makeSvg("g", { class: "bus" }, dot, label) }];
  }));
  const circuits = new Map();
  branches = (network?.branches ?? []).map((branch) => {
    const lines = ["reach", "wire"].map((name) => makeSvg("line", { class: name }));
    const title = makeSvg("title", {});
    const ring = makeSvg("circle", { class: "ring" });
    const node = makeSvg("g", { role: "button" }, title, ...lines, ring);
    const pick = () => choose({ kind: "branch", name: branch.name });
    node.onclick = pick;
    node.onkeydown = (event) => (event.key === "Enter" || event.key === " ") && (event.preventDefault(), pick());
    const ends = [branch.from_bus, branch.to_bus].sort();
    const key = JSON.stringify(ends);
    const beside = circuits.get(key) ?? circuits.set(key, []).get(key);
    return { ...branch, node, lines, ring, title, ends, beside, place: beside.push(node) - 1, label: makeSvg("text", { "aria-hidden": true }) };
  });
  drawing.classList.toggle("dense", isDense);
  drawing.replaceChildren();
  for (const branch of branches) drawing.append(branch.node);
  for (const bus of buses.values()) drawing.append(bus.node);
  for (const branch of branches) drawing.append(branch.label);
  rove(drawing, branches.map((branch) => branch.node));
  place();
}

// The drawing is stretched to fill its panel.
function place() {
  const { clientWidth: width, clientHeight: height } = byId("drawing");
  const size = rem();
  const all = [...buses.values()];
  const scale = (key, length, edge) => {
    const most = all.reduce((found, bus) => Math.max(found, Math.abs(bus[key])), 1e-9);
    return (bus) => (bus[key] / most) * (length / 2 - edge);
  };
  const [across, up] = [scale("x", width, (isDense ? 1.5 : 3) * size), scale("y", height, (isDense ? 1 : 2) * size)];
  const set = (node, attributes) => Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  for (const bus of all) {
    bus.at = [width / 2 + across(bus), height / 2 - up(bus)];
    set(bus.dot, { cx: bus.at[0], cy: bus.at[1], r: size * (!isDense ? 0.42 : all.length > 300 ? 0.06 : 0.18) });
    set(bus.label, { x: bus.at[0], y: bus.at[1] + (bus.y < -0.15 ? 1.25 : -1.25) * size });
  }
  for (const branch of branches) {
    const [[ax, ay], [bx, by]] = branch.ends.map((name) => buses.get(name).at);
    const turn = branch.place - (branch.beside.length - 1) / 2;
    const aside = (turn * size * (isDense ? 0.3 : 0.7)) / (Math.hypot(bx - ax, by - ay) || 1);
    const [dx, dy] = [(ay - by) * aside, (bx - ax) * aside];
    branch.lines.forEach((line) => set(line, { x1: ax + dx, y1: ay + dy, x2: bx + dx, y2: by + dy }));
    const along = 0.5 + (0.6 * turn) / branch.beside.length;
    const [x, y] = [ax + dx + along * (bx - ax), ay + dy + along * (by - ay)];
    set(branch.ring, { cx: x, cy: y, r: 0.8 * size });
    // Among many branches a label would hide a short one, so it stands beside a ring.
    const beside = { x: Math.min(Math.max(x, 5 * size), width - 5 * size), y: y + (y < 2.5 * size ? 1.7 : -1.7) * size };
    set(branch.label, isDense ? beside : { x, y });
  }
}

new ResizeObserver(place).observe(byId("drawing"));

export function showNetwork(state, chosen) {
  const causes = state.causes?.likeliest ?? [];
  const risky = new Set(causes.flatMap((cause) => [...cause.branches, ...cause.limits]));
  const sheds = new Set(causes.flatMap((cause) => cause.buses));
  const out = new Set(state.branches_out);
  let marked = 0;
  branches.forEach((branch, i) => {
    const flow = branch.link || !state.flow_mw ? null : Math.abs(state.flow_mw[i]);
    const isRated = flow !== null && branch.rating_mw !== null;
    const kind = out.has(branch.name) ? "out" : isRated && flow > branch.rating_mw + 0.01 ? "over" : risky.has(branch.name) ? "risky" : "flow";
    const percent = isRated ? `${Math.ceil((100 * flow) / branch.rating_mw - 1e-3)}%` : "";
    const carries = flow === null ? "in service" : `${mw(flow)}${isRated ? ` of ${mw(branch.rating_mw)}` : ""} MW`;
    const [sign, words] = { out: ["✕", "out"], over: ["▲", `${carries}, overloaded`], risky: ["◆", `${carries}, drives the risk`], flow: ["", carries] }[kind];
    const name = isDense && sign && marked++ < MOST_MARKED ? branch.name : "";
    setText(branch.label, isDense && !name ? sign : [sign, name, kind === "out" ? "out" : percent].filter(Boolean).join(" "));
    setAttribute(branch.label, "class", kind);
    setAttribute(branch.node, "class", `branch ${kind}`);
    setAttribute(branch.node, "aria-pressed", String(chosen?.kind === "branch" && chosen.name === branch.name));
    setText(branch.title, `${branch.name}: ${words}`);
  });
  for (const bus of buses.values()) {
    setText(bus.label, isDense ? "" : bus.name);
    setAttribute(bus.node, "class", sheds.has(bus.name) ? "bus sheds" : "bus");
  }
}
