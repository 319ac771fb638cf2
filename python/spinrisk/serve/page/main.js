// Ties the panels to the service. Whatever goes wrong, the banner falls back to "not known".

import { doubtOf, showBanner } from "./banner.js";
import { byId, setText } from "./dom.js";
import { follow, hasToken, Refusal, setToken } from "./link.js";
import { buildNetwork, showNetwork } from "./network.js";
import { forgetAlarms, showAdvice, showAlarms, showCauses, showMargin } from "./panels.js";
import { showTrend } from "./trend.js";
import { buildUnits, showUnits } from "./units.js";
import { buildWhatIf, choose, chosen, showWhatIf } from "./whatif.js";

const main = document.querySelector("main");
const view = { system: null, state: null, heard: null, broken: { title: "Connecting", why: "The risk is not known yet." } };
let drawn = [];

function age() {
  if (view.state?.age_s == null) return null;
  return view.state.age_s + Math.max(performance.now() - view.heard.steady, Date.now() - view.heard.wall) / 1000;
}

function show() {
  const { system, state } = view;
  try {
    const doubt = doubtOf(view, age());
    showBanner(system, state, doubt, age());
    if (!state) return;
    showAdvice(state, doubt);
    showMargin(state, doubt);
    showCauses(state);
    showWhatIf(state, doubt);
    const inputs = [state, Boolean(doubt), chosen()];
    if (inputs.some((input, i) => input !== drawn[i])) {
      showUnits(state, doubt, chosen());
      showNetwork(state, chosen());
      drawn = inputs;
    }
    if (view.broken) return;
    showAlarms(state);
    showTrend(state);
  } catch (error) {
    showBanner(system, null, ["Page fault", `The state cannot be shown: ${error.message}`]);
    throw error;
  }
}

function opened(system) {
  forgetAlarms();
  if (JSON.stringify(system) === JSON.stringify(view.system)) return;
  const pick = (subject) => (choose(subject), show());
  Object.assign(view, { system, state: null });
  main.classList.toggle("one-bus", !system.network);
  main.hidden = true;
  buildUnits(system, pick);
  buildNetwork(system.network, pick);
  buildWhatIf(system);
}

function event(state) {
  Object.assign(view, { state, broken: null, heard: { steady: performance.now(), wall: Date.now() } });
  main.hidden = false;
  show();
}

async function closed(error) {
  const needsToken = error?.status === 401;
  const why = error instanceof Refusal ? `The service refuses: ${error.message}.` : "The service cannot be reached.";
  view.broken = needsToken ? { title: "Token needed", why: "The risk is not known." } : { title: "Connection lost", why };
  setTimeout(show);
  if (!needsToken) return;
  const form = byId("sign-in");
  [main.hidden, form.hidden] = [true, false];
  setText(byId("token-problem"), hasToken() ? "That token was refused." : "");
  byId("token").focus();
  await new Promise((resolve) => (form.onsubmit = (submit) => resolve(submit.preventDefault())));
  setToken(byId("token").value);
  form.reset();
  form.hidden = true;
}

// A screen with no keyboard gets its token after "#token=", a part of the address that is never sent.
if (location.hash.startsWith("#token=")) {
  setToken(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}
show();
setInterval(show, 500);
follow({ opened, event, closed });
