// A tile for each unit.

import { byId, make, rove, setAttribute, setText } from "./dom.js";
import { mw } from "./words.js";

const FEW = 48;
let tiles = [];
let leading = [];

export function buildUnits(system, choose) {
  const grid = byId("units");
  const isMany = system.units.length > FEW;
  const units = isMany ? system.units.toSorted((a, b) => b.capacity_mw - a.capacity_mw) : system.units;
  tiles = units.map((unit) => {
    const [figure, filled] = [make("b"), make("i")];
    const node = make("button", "", make("span", "name", unit.name), figure, filled);
    node.onclick = () => choose({ kind: "unit", name: unit.name });
    return { unit, node, figure, filled };
  });
  const longest = units.reduce((most, unit) => Math.max(most, unit.name.length), 0);
  grid.style.setProperty("--tile", `${Math.min(Math.max(4.3, 0.55 * longest + 0.8), 9)}rem`);
  grid.classList.toggle("many", isMany);
  arrange([]);
}

// Where not all fit, those that need a look come first.
function arrange(first) {
  const grid = byId("units");
  const focused = grid.contains(document.activeElement) ? document.activeElement : null;
  const nodes = [...new Set([...first, ...tiles.map((tile) => tile.node)])];
  leading = first;
  grid.replaceChildren();
  for (const node of nodes) grid.append(node);
  rove(grid, nodes);
  focused?.focus({ preventScroll: true });
}

export function showUnits(state, doubt, chosen) {
  const loadings = new Map(Object.entries(state.loading_mw));
  const derates = new Map(Object.entries(state.derate_mw));
  const out = new Set([...state.tripped, ...state.silent]);
  const moves = new Map(doubt ? [] : state.advice?.moves.map((move) => [move.unit, move]));
  for (const { unit, node, figure, filled } of tiles) {
    const [loading, derated, move] = [loadings, derates, moves].map((own) => own.get(unit.name));
    let [kind, text, words] = move ? ["start", "● start", "advised to start"] : ["standby", "off", "on standby"];
    if (out.has(unit.name)) [kind, text, words] = ["out", "✕ out", "out"];
    else if (loading !== undefined) {
      kind = derated === undefined ? "" : "derated";
      text = (kind && "▽") + mw(loading) + (!move ? "" : move.to_mw > move.from_mw ? " ↑" : " ↓");
      words = `${mw(loading)} of ${mw(derated ?? unit.capacity_mw)} MW${kind && ", derated"}`;
    }
    setText(figure, text);
    setAttribute(node, "class", kind);
    setAttribute(node, "aria-label", `${unit.name}: ${words}`);
    setAttribute(node, "title", `${unit.name}${unit.bus ? ` at ${unit.bus}` : ""}: ${words}`);
    setAttribute(node, "aria-pressed", String(chosen?.kind === "unit" && chosen.name === unit.name));
    filled.style.width = `${Math.round((100 * Math.abs(loading ?? 0)) / (unit.capacity_mw || 1))}%`;
  }
  if (tiles.length <= FEW) return;
  const first = ["out", "start", "derated"].flatMap((kind) => tiles.map((tile) => tile.node).filter((node) => node.className === kind));
  if (first.length !== leading.length || first.some((node, i) => node !== leading[i])) arrange(first);
}
