// The verdict across the top. The page counts the data's age itself, so it needs no word from the service to doubt it.

import { byId, setText } from "./dom.js";
import { clockTime, decimal, duration, mw, number, odds, sentence } from "./words.js";

const TITLES = { safe: "Criterion met", at_risk: "Above criterion", alarm: "Alarm" };

// Why the risk is not known, as a title and a sentence; or null.
export function doubtOf({ state, broken }, ageS) {
  const age = ageS === null ? "" : ` The last update was ${duration(ageS)} ago.`;
  if (broken) return [broken.title, `${broken.why}${age}`];
  if (state.stale && state.refusal) return ["Updates refused", `${sentence(state.refusal)}.${age}`];
  if (state.age_s === null) return ["No data", `${state.stale_reason}.`];
  if (state.stale && !state.stale_reason.startsWith("No update for")) return ["Stale data", `${state.stale_reason}.${age}`];
  return state.stale || ageS > state.stale_after_s ? ["Stale data", `Telemetry has stopped.${age}`] : null;
}

function explained(state) {
  const parts = [];
  if (state.status === "alarm") parts.push(`${sentence(state.advice.message ?? "see the advice")}.`);
  else if (state.max_risk > 0) {
    const times = state.judged_risk / state.max_risk;
    const share = times < 0.01 ? "under 1%" : `${Math.ceil(100 * times)}%`;
    parts.push(times > 2 ? `The risk is ${number(times, times < 10 ? 1 : 0)} times the criterion.` : `The risk is ${share} of the criterion.`);
  }
  if (state.shortfall_mw > 0.005 * state.load_mw) parts.push(`${mw(state.shortfall_mw)} MW of load is not covered.`);
  if (state.loading_age_s > state.stale_after_s) parts.unshift(`Loadings were last reported ${duration(state.loading_age_s)} ago.`);
  if (state.refusal) parts.unshift(`▲ The last update was refused, and is not in this picture: ${state.refusal}.`);
  return parts.join(" ");
}

export function showBanner(system, state, doubt, ageS) {
  const [title, why] = doubt ?? [TITLES[state.status], explained(state)];
  document.body.dataset.status = doubt ? "stale" : state.status;
  document.title = `${title} - spinrisk`;
  setText(byId("status"), title);
  setText(byId("why"), why);
  setText(byId("risk"), doubt ? "Not known" : odds(state.judged_risk, state.max_risk));
  if (!state) return;
  const criterion = `${odds(state.max_risk, null, 3)} (${state.max_risk})`;
  const { confidence } = system.model;
  const way = system.avoidable_only ? "Avoidable risk" : system.model.direction === "down" ? "Downward risk" : "Risk";
  const figure = doubt ? "" : `: ${decimal(state.judged_risk)}${system.avoidable_only ? `, of ${decimal(state.risk.upper)} in all` : ""}`;
  setText(byId("risk-label"), `${way} within ${system.model.lead_time_h} h${figure}`);
  setText(byId("criterion"), `Criterion: ${criterion}${confidence ? `, at ${number(100 * confidence, 4)}% confidence` : ""}`);
  const time = clockTime(state.playing ? state.time : Date.now(), state);
  setText(byId("source"), state.playing ? `${state.playing.name}, ${number(state.playing.speed, 2)}×` : "Advice only");
  setText(byId("clock"), time.slice(11, state.playing ? 16 : 19));
  setText(byId("age"), ageS === null ? "No update yet" : `Data is ${duration(ageS)} old`);
}
