// The risk over time, against the criterion. Where the data was stale, the line breaks.

import { byId, rem, setAttribute } from "./dom.js";
import { ask } from "./link.js";
import { clockTime, duration, odds } from "./words.js";

const EVERY_MS = 1000;
const DECADES_BELOW = 4;
const SHORTEST_SPAN_MS = 300000;
let drawnAt = -Infinity;
let isBusy = false;

export async function showTrend(state) {
  if (isBusy || !window.Plotly || performance.now() - drawnAt < EVERY_MS) return;
  isBusy = true;
  drawnAt = performance.now();
  const trend = await ask("v1/trend").catch(() => null);
  isBusy = false;
  if (trend) draw(trend, state);
}

function lineOf(trend, state, floor) {
  const freshMs = 1000 * state.stale_after_s * (state.playing?.speed ?? 1);
  const stepMs = 1000 * trend.step_s;
  const now = Date.parse(state.time);
  const x = [];
  const y = [];
  const add = (time, risk) => x.push(clockTime(time, state)) + y.push(risk === null ? null : Math.max(risk, floor));
  trend.points.forEach((point, i) => {
    const start = Date.parse(point.time);
    const next = i + 1 < trend.points.length ? Date.parse(trend.points[i + 1].time) : Math.max(now, start);
    const end = Math.min(next, start + stepMs + freshMs);
    add(start, point.worst);
    add(Math.min(start + stepMs, end), point.last);
    add(end, point.last);
    if (end < next) add(end, null);
  });
  return { x, y };
}

function draw(trend, state) {
  const node = byId("trend");
  const style = getComputedStyle(node);
  const colour = (name) => style.getPropertyValue(name);
  const size = rem();
  const criterion = Math.max(state.max_risk, 1e-12);
  const level = Math.log10(criterion);
  const risks = trend.points.flatMap((point) => [point.worst, point.last]);
  const low = Math.floor(Math.max(Math.log10(Math.min(criterion / 5, ...risks)), level - DECADES_BELOW));
  const high = Math.min(Math.ceil(Math.log10(Math.max(criterion * 5, ...risks))), 0);
  const ticks = Array.from({ length: high - low + 1 }, (_, i) => 10 ** (high - i)).filter((_, i) => high - low < 7 || i % 2 === 0);
  const now = Date.parse(state.time);
  const first = trend.points.length ? Date.parse(trend.points[0].time) : now;
  const span = Math.min(Math.max(now - first, SHORTEST_SPAN_MS, 60000 * trend.step_s), 1000 * trend.span_s);
  const line = { ...lineOf(trend, state, 10 ** low), mode: "lines", line: { color: colour("--line"), width: size / 5, shape: "hv" } };
  const last = { x: line.x.slice(-1), y: line.y.slice(-1), mode: "markers", marker: { color: colour("--line"), size: 0.7 * size }, cliponaxis: false };
  const axis = { gridcolor: colour("--raised"), zeroline: false, automargin: true, ticks: "outside", tickcolor: "transparent" };
  const across = { xref: "paper", x0: 0, x1: 1, layer: "below", opacity: 1 };
  window.Plotly.react(node, [line, last], {
    width: Math.max(node.clientWidth, 10),
    height: Math.max(node.clientHeight, 10),
    margin: { l: 0, r: 1.4 * size, t: 0.6 * size, b: 0 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("--soft"), size: 0.95 * size, family: style.fontFamily },
    showlegend: false,
    xaxis: { ...axis, type: "date", range: [clockTime(now - span, state), clockTime(now, state)], tickformat: span > 864e5 ? "%d %b\n%H:%M" : "%H:%M", nticks: 5, tickangle: 0 },
    yaxis: { ...axis, type: "log", range: [low - 0.1, high + 0.1], tickvals: ticks, ticktext: ticks.map((tick) => (tick < 1e-9 ? tick.toExponential(0) : odds(tick))) },
    shapes: [
      { ...across, type: "rect", y0: criterion, y1: 2, fillcolor: "rgba(255, 194, 51, 0.08)", line: { width: 0 } },
      { ...across, type: "line", layer: "above", y0: criterion, y1: criterion, line: { color: colour("--warn"), width: size / 9, dash: "dash" } },
    ],
    annotations: [{ text: "criterion", xref: "paper", x: 0, y: level, yanchor: "bottom", showarrow: false, font: { color: colour("--warn") } }],
  }, { staticPlot: true });
  const worst = risks.length ? `The worst risk in the last ${duration(span / 1000)} was ${odds(Math.max(...risks))}` : "No risk yet";
  setAttribute(node, "aria-label", worst);
}
