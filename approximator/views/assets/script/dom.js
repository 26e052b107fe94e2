// Building and updating the page. Users' text enters it only as text nodes, through `element`.
// The scripts are joined into one, in the order that pages.py lists them, so they share names.

const byId = (id) => document.getElementById(id);

/** A new element. An attribute that is false is left out, and so is an empty child. */
function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(3).filter((child) => child || child === 0));
  return node;
}

/**
 * Gives `parent` these children, by editing the nodes that it has. Nodes are matched by id, or else
 * by position, so the focus, the caret, a drag and scroll positions survive. An element with the
 * attribute data-drawn belongs to a script, and is left as it is.
 */
function patch(parent, children) {
  const withId = new Map([...parent.children].map((child) => [child.id, child]));
  const wanted = children.flat(3).filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));
  const ids = new Set(wanted.map((child) => child.id));
  for (const child of [...parent.children]) if (child.id && !ids.has(child.id)) child.remove();
  let next = parent.firstChild;
  for (const child of wanted) {
    const old = child.id ? withId.get(child.id) : next && !next.id ? next : null;
    const reused = old?.nodeName === child.nodeName;
    if (reused) patchNode(old, child);
    // Moving a node would take its focus and end its drag, so the nodes before it go instead.
    while (reused && next && next !== old && !next.id) next = removed(next);
    if (reused && old === next) next = next.nextSibling;
    else parent.insertBefore(reused ? old : child, next);
  }
  while (next) next = removed(next);
}

/** Removes a node, and returns the one that followed it. */
function removed(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

function patchNode(old, fresh) {
  if (!(old instanceof Element)) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (fresh.hasAttribute("data-drawn")) return;
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old instanceof HTMLInputElement && old.value !== fresh.value) old.value = fresh.value;
  patch(old, [...fresh.childNodes]);
}

const isFocusable = (node) => node?.isConnected && !node.disabled && node.getClientRects().length > 0;

/** Runs `redraw`. If that removes the focused control, the focus goes to the nearest one left. */
function keepingFocus(redraw) {
  const focused = document.activeElement;
  const ancestors = [];
  for (let node = focused?.parentElement; node; node = node.parentElement) ancestors.push(node);
  redraw();
  if (focused === document.body || (focused === document.activeElement && isFocusable(focused))) return;
  const nearest = (ancestor) => [...ancestor.querySelectorAll("button, input, select")].find(isFocusable);
  const heir = isFocusable(focused) ? focused : ancestors.find((node) => node.isConnected && nearest(node));
  // Only a reader who uses the keyboard needs the page to scroll to the focus.
  (heir === focused ? focused : heir && nearest(heir))?.focus({ preventScroll: heir === focused || !usingKeyboard });
}

let usingKeyboard = false;
addEventListener("keydown", () => (usingKeyboard = true), true);
addEventListener("pointerdown", () => (usingKeyboard = false), true);

// What the controls do, by the name in their data-click or data-input attribute. Each function
// gets the control.
const actions = {};

for (const type of ["click", "input"]) {
  document.addEventListener(type, ({ target }) => {
    const control = target.closest?.(`[data-${type}]`);
    if (control) actions[control.dataset[type]](control);
  });
}

function button(action, attributes, ...children) {
  return element("button", { type: "button", "data-click": action, ...attributes }, ...children);
}

function download(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
