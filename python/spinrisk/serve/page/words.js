// Figures in words. Rounding never makes a risk look smaller.

const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 5 });

export const number = (value, decimals = 0) => GROUPED.format(Number(value.toFixed(decimals)) + 0);

export const mw = (value) => number(value, Math.abs(value) < 10 ? 1 : 0);

function oneIn(risk, digits) {
  const odds = (1 / risk) * (1 + 1e-12);
  const step = 10 ** (Math.floor(Math.log10(odds)) - digits + 1);
  return Number((Math.floor(odds / step) * step).toPrecision(digits));
}

// It has as many digits as it takes to stay on its own side of the criterion.
export function odds(risk, criterion = null, digits = 2) {
  if (risk <= 0) return "None";
  if (risk > 0.995) return "Certain";
  if (risk > 0.1) return `${Math.ceil(100 * risk - 1e-9)}%`;
  if (risk < 1e-9) return "< 1 in a billion";
  const limit = criterion && oneIn(criterion, 3);
  const misleads = (count) => (risk > criterion ? count >= limit : count <= limit && risk < criterion);
  while (criterion && digits < 6 && misleads(oneIn(risk, digits))) digits++;
  const count = oneIn(risk, digits);
  return count >= 1e6 ? `1 in ${number(count / 1e6, 5)} million` : `1 in ${number(count, 4)}`;
}

export function decimal(risk) {
  if (risk < 1e-300) return "0";
  const step = 10 ** (Math.floor(Math.log10(risk)) - 2);
  const shown = Number((Math.ceil(risk / step - 1e-6) * step).toPrecision(3));
  return shown < 1e-4 ? shown.toExponential() : String(shown);
}

export function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "hours"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export const listed = (names, most = 3) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");

export const sentence = (text) => text[0].toUpperCase() + text.slice(1);

// "YYYY-MM-DDTHH:MM:SS" on the viewer's clock. What is played has a clock of its own, which knows no time zone.
export function clockTime(time, state) {
  const moment = new Date(time);
  const offset = state.playing ? 0 : moment.getTimezoneOffset() * 60000;
  return new Date(moment - offset).toISOString().slice(0, 19);
}
