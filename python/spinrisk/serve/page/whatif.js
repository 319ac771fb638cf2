// What if a unit or a line went out now, or came back? The answer is dated, and is dropped when the system changes.

import { byId, fill, make } from "./dom.js";
import { ask, Refusal } from "./link.js";
import { actionOf, signed } from "./panels.js";
import { clockTime, mw, odds, sentence } from "./words.js";

const REFRESH_MS = 10000;
let subjects = new Map();
let question = null;
let state = null;
let isStale = true;

export const chosen = () => question?.subject;

export function buildWhatIf(system) {
  subjects = new Map(system.units.map(({ name }) => [name, { kind: "unit", name }]));
  for (const { name } of system.network?.branches ?? []) subjects.set(subjects.has(name) ? `${name} (line)` : name, { kind: "branch", name });
  byId("subjects").replaceChildren();
  for (const name of subjects.keys()) byId("subjects").append(new Option(name));
  close();
}

const switching = () => JSON.stringify([isStale, state.tripped, state.branches_out, state.derate_mw, Object.keys(state.loading_mw)]);

export function showWhatIf(present, doubt) {
  [state, isStale] = [present, Boolean(doubt)];
  if (!question) return;
  const isOld = question.isDone && question.line !== state.line && performance.now() - question.at > REFRESH_MS;
  if (question.switching !== switching()) choose(question.subject);
  else if (isOld) choose(question.subject, true);
}

export async function choose(subject, isRefresh = false) {
  const isUnit = subject.kind === "unit";
  const isOut = (isUnit ? state.tripped : state.branches_out).includes(subject.name);
  const update = { [(isOut ? "restore" : "trip") + (isUnit ? "" : "_branch")]: [subject.name] };
  const asked = `If ${subject.name} ${!isOut ? "goes out" : isUnit ? "is back on standby" : "comes back"}`;
  const own = (question = { subject, switching: switching(), line: state.line, at: performance.now() });
  const time = clockTime(state.time, state).slice(11, state.playing ? 16 : 19);
  const show = (...parts) => own === question && fill(byId("what-if"), make("p", "question", `${asked}, as of ${time}`), ...parts);
  byId("close").hidden = false;
  if (isStale) return show(make("p", "", "Not known, since the data is stale."));
  try {
    if (!isRefresh) {
      show(make("p", "note", "Working it out…"));
      show(...described(await ask("v1/what-if?advise=false", update)));
    }
    if (own === question) show(...described(await ask("v1/what-if", update)));
  } catch (error) {
    show(make("p", "bad", `No answer: ${error instanceof Refusal ? error.message : "the service cannot be reached"}.`));
  }
  own.isDone = true;
}

function described(answer) {
  if (answer.stale) return [make("p", "", "Not known, since the data is stale.")];
  const { decision, meets_criterion: met } = answer;
  const parts = [make("p", `headline ${met ? "good" : "warn"}`, `${met ? "✓ Criterion met" : "▲ Above criterion"}: ${odds(answer.judged_risk, state.max_risk)}`)];
  const uncovered = answer.shortfall_mw > 0.005 * answer.load_mw ? `${mw(answer.shortfall_mw)} MW not covered. ` : "";
  const after = decision ? `: risk ${odds(answer.judged_risk_after, state.max_risk)}, cost ${signed(answer.extra_cost_per_h)} an hour.` : "";
  parts.push(make("p", "", uncovered + actionOf(answer) + after));
  if (answer.message) parts.push(make("p", "bad note", `▲ ${sentence(answer.message)}.`));
  return parts;
}

function close() {
  question = null;
  byId("close").hidden = true;
  fill(byId("what-if"));
}

byId("close").onclick = close;
document.addEventListener("keydown", (event) => event.key === "Escape" && close());
byId("ask").onsubmit = (event) => {
  event.preventDefault();
  const typed = byId("subject").value.trim();
  const name = subjects.has(typed) ? typed : [...subjects.keys()].find((own) => own.toLowerCase() === typed.toLowerCase());
  if (name === undefined) {
    close();
    return typed && fill(byId("what-if"), make("p", "bad", `No unit or line is named ${typed}.`));
  }
  byId("subject").value = "";
  choose(subjects.get(name));
};
