// The margin, the causes, the advice and the log.

import { bar, byId, fill, make, setAttribute, setText } from "./dom.js";
import { ask } from "./link.js";
import { clockTime, listed, mw, number, odds, sentence } from "./words.js";

const SHORT_MESSAGE = 140;
const SIGNS = { alarm: "▲", warning: "◆", info: "·" };

export function showMargin(state, doubt) {
  const loss = state.largest_loss;
  const short = loss && loss.spare_mw <= 0;
  const verdict = !loss ? "No unit can trip" : `${short ? "▲" : "✓"} ${mw(Math.abs(loss.spare_mw))} MW ${short ? "short" : "to spare"}`;
  setText(byId("spare"), doubt ? "Not known" : verdict);
  setAttribute(byId("spare"), "class", `headline ${short ? "warn" : ""}`);
  const most = loss && Math.max(loss.lost_mw, loss.margin_mw, 1e-9);
  const row = (name, amount, kind) => [make("span", "name", name), bar(amount / most, kind), make("b", "number", `${mw(amount)} MW`)];
  fill(byId("margin-bars"), ...(loss ? [...row(`Loss of ${loss.unit}`, loss.lost_mw, "loss"), ...row("Margin left", loss.margin_mw)] : []));
  const uncovered = state.shortfall_mw >= 0.05 ? ` · not covered ${mw(state.shortfall_mw)}` : "";
  setText(byId("load"), state.risk ? `Load ${mw(state.load_mw)} MW · all margin ${mw(state.margin_mw)}${uncovered}` : "");
}

export function showCauses(state) {
  const causes = state.causes?.likeliest;
  if (!causes?.length) {
    const none = state.risk?.upper ? "No outage fails by itself, at the forecast load." : "Nothing.";
    return fill(byId("causes"), make("p", "note", !state.risk ? "" : causes ? none : "Working it out…"));
  }
  const cells = causes.flatMap((cause) => {
    const share = Math.min(cause.probability / state.risk.value, 1);
    const name = make("span", cause.name.length > 26 ? "name share long" : "name share", (cause.network ? "◆ " : "") + cause.name);
    name.style.setProperty("--share", `${Math.ceil(100 * share)}%`);
    name.title = cause.network ? `${cause.name}: sheds load at ${listed(cause.buses)}` : cause.name;
    const percent = share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`;
    return [name, make("b", "number", percent), make("span", "number", mw(cause.short_mw))];
  });
  fill(byId("causes"), make("span", "note", "Outage"), make("span", "note number", "share"), make("span", "note number", "MW short"), ...cells);
}

export function actionOf(advice) {
  if (advice.action === "pending") return "Working it out…";
  if (!advice.decision) return advice.action === "hold" ? "Hold" : advice.covered_in_min === null ? "No dispatch covers the load" : "No move is advised";
  const { started } = advice.decision;
  const count = advice.moves.length;
  if (started.length) return `Start ${listed(started, started.join().length > 24 ? 1 : 3)}`;
  return count ? `Move ${count} unit${count > 1 ? "s" : ""}` : "No move is advised";
}

export const signed = (amount) => (amount < -0.5 ? "−" : "+") + number(Math.abs(amount));

export function showAdvice(state, doubt) {
  const advice = doubt ? null : state.advice;
  const decision = advice?.decision;
  setText(byId("action"), advice ? actionOf(advice) : "None, until data is fresh");
  const behind = advice ? state.line - advice.line : 0;
  setText(byId("advice-age"), behind ? `${behind} update${behind > 1 ? "s" : ""} behind` : "");
  const figure = (name, value, kind) => make("div", "", make("dt", "", name), make("dd", kind, value));
  const figures = !decision ? [] : [
    figure("Risk after", `${decision.meets_criterion ? "✓" : "▲"} ${odds(advice.judged_risk_after, state.max_risk)}`, decision.meets_criterion ? "good" : "bad"),
    figure("Cost an hour", signed(advice.extra_cost_per_h)),
    figure("Criterion met", advice.met_in_min === null ? "No" : advice.met_in_min ? `in ${number(Math.ceil(advice.met_in_min))} min` : "throughout"),
  ];
  fill(byId("outcome"), ...figures);
  const alarms = advice?.message?.split("; ").map((clause) => make("p", "bad", `▲ ${sentence(clause)}.`)) ?? [];
  const parts = decision && advice.message?.length > SHORT_MESSAGE ? [] : alarms.splice(0);
  if (advice?.action === "hold") parts.push(make("p", "note", "The loadings cover the load and meet the criterion."));
  if (decision) {
    // What must be done until started units join changes how the moves are made, so it is read first.
    const notes = (isFirst) => decision.assumptions.filter((text) => text.startsWith("Until") === isFirst).map((text) => make("p", "note", text));
    parts.push(...notes(true), make("table", "", ...moveRows(advice.moves)), ...alarms, ...notes(false));
  }
  const list = byId("moves");
  fill(list, ...parts);
  // A wall has no scroll bar to notice.
  const edge = list.getBoundingClientRect().bottom + 2;
  const below = (selector) => [...list.querySelectorAll(selector)].filter((row) => row.getBoundingClientRect().bottom > edge);
  const counts = { move: below("tr").reduce((sum, row) => sum + Number(row.dataset.units), 0), warning: below(".bad").length };
  const unseen = Object.entries(counts).filter(([, count]) => count).map(([noun, count]) => `${count} more ${noun}${count > 1 ? "s" : ""}`);
  setText(byId("more"), unseen.length ? `▼ ${unseen.join(" and ")} below` : "");
}

// Units that make the same move share a row.
function moveRows(moves) {
  const alike = new Map();
  for (const move of moves) {
    const change = move.to_mw - move.from_mw;
    const figure = (amount) => number(amount, Math.abs(change) < 10 ? 1 : 0);
    const cells = [move.start ? "● Start" : change > 0 ? "↑ Raise" : "↓ Lower", move.start ? "" : `from ${figure(move.from_mw)}`, figure(move.to_mw)];
    const key = cells.join();
    (alike.get(key) ?? alike.set(key, { cells, units: [] }).get(key)).units.push(move.unit);
  }
  return [...alike.values()].map(({ cells: [verb, from, to], units }) => {
    const row = make("tr", "",
      make("td", from ? "" : "warn", verb),
      make("td", "", units.join(", ")),
      make("td", "number note", from),
      make("td", "number", "to ", make("b", "", to), " MW"));
    row.dataset.units = units.length;
    return row;
  });
}

let shownAlarm = null;

export function forgetAlarms() {
  shownAlarm = null;
}

export async function showAlarms(state) {
  if (shownAlarm === state.last_alarm) return;
  const wanted = (shownAlarm = state.last_alarm);
  const log = await ask("v1/alarms").catch(forgetAlarms);
  if (!log || wanted !== shownAlarm) return;
  const today = clockTime(state.time, state).slice(0, 10);
  fill(byId("alarms"), ...log.alarms.reverse().map((alarm) => {
    const time = clockTime(alarm.time, state);
    const when = (time.startsWith(today) ? "" : `${time.slice(5, 10)} `) + time.slice(11, state.playing ? 16 : 19);
    const sign = make("span", "", SIGNS[alarm.level]);
    sign.role = "img";
    sign.ariaLabel = alarm.level;
    return make("li", alarm.level, make("time", "", when), sign, make("p", "", sentence(alarm.message)));
  }));
}
