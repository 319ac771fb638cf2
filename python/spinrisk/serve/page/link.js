// The connection to the service. A token stays in this tab, and is sent in a header, never in an address.

const SILENCE_MS = 4000;
const RETRY_MS = 1000;
let token = sessionStorage.getItem("token");

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function setToken(given) {
  token = given.trim().replace(/[^!-~]/g, "?");
  sessionStorage.setItem("token", token);
}

export const hasToken = () => Boolean(token);

async function send(path, body, signal) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const post = body && { method: "POST", body: JSON.stringify(body) };
  if (post) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { headers, signal, ...post });
  if (response.ok) return response;
  const said = await response.json().catch(() => ({}));
  throw new Refusal(response.status, said.error ?? response.statusText);
}

export const ask = async (path, body) => (await send(path, body, AbortSignal.timeout(60000))).json();

// Follows the events for good. The service speaks each second, so silence is a broken connection.
export async function follow({ opened, event, closed }) {
  for (;;) {
    const connection = new AbortController();
    const watch = () => setTimeout(() => connection.abort(), SILENCE_MS);
    let watchdog;
    try {
      const system = await ask("v1/system");
      watchdog = watch();
      const response = await send("v1/events?kind=state", null, connection.signal);
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      opened(system);
      for (let text = "", part; !(part = await reader.read()).done; ) {
        const frames = (text + part.value).split("\n\n");
        text = frames.pop();
        const last = frames.findLast((frame) => frame.startsWith("event: state\n"));
        if (last) event(JSON.parse(last.slice(last.indexOf("{"))));
        clearTimeout(watchdog);
        watchdog = watch();
      }
      await closed(null);
    } catch (error) {
      await closed(error);
    }
    clearTimeout(watchdog);
    connection.abort();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
