// Builds the page from nodes alone, never from markup, so that a name is always text.

export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function makeSvg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// These three leave alone what has not changed, for the sake of screen readers, selections and large systems.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}

export function fill(node, ...children) {
  const old = node.childNodes;
  if (old.length !== children.length || children.some((child, i) => !child.isEqualNode(old[i]))) {
    node.replaceChildren(...children);
  }
}

export function bar(share, className = "") {
  const filled = make("i");
  filled.style.width = `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;
  return make("div", `bar ${className}`, filled);
}

// The items take one stop of the Tab key together, and the arrow keys move among them.
export function rove(container, items) {
  items.forEach((item, i) => item.setAttribute("tabindex", i ? -1 : 0));
  container.onkeydown = (event) => {
    const at = items.indexOf(event.target);
    const row = getComputedStyle(container).gridTemplateColumns.split(" ").length;
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Home: -at, End: items.length - 1 - at };
    if (at < 0 || !(event.key in steps)) return;
    event.preventDefault();
    const next = items[at + steps[event.key]];
    if (!next) return;
    items.forEach((item) => setAttribute(item, "tabindex", item === next ? "0" : "-1"));
    next.focus();
  };
}

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
