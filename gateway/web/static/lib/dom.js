// Builds elements. A child that is text always becomes a text node, so data is never markup.

/**
 * `h("p.muted", { title: "..." }, "text", child)`. The attributes may be left out.
 *
 * @template {Selector} S
 * @param {S} selector A tag's name, with its classes after dots.
 * @param {...(Attributes | Child)} parts
 * @returns {ElementOf<S>}
 */
export function h(selector, ...parts) {
  const [tag = "", ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  return /** @type {ElementOf<S>} */ (build(element, parts));
}

/**
 * @param {string} tag
 * @param {...(Attributes | Child)} parts
 */
export function svg(tag, ...parts) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), parts);
}

/**
 * Replaces an element's children. If the focus was on a child with `data-key`, it moves to the
 * new child with that key, so that a live update does not throw a keyboard user out.
 *
 * @param {Element} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  const focused = document.activeElement;
  const key = parent.contains(focused) && focused?.getAttribute("data-key");
  parent.replaceChildren(...nodesOf(children));
  if (key) {
    const heir = parent.querySelector(`[data-key="${CSS.escape(key)}"]`);
    if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
  }
}

let lastId = 0;

export function newId() {
  lastId += 1;
  return `id-${lastId}`;
}

/**
 * A link if the text is an http or https address. Anything else, such as `javascript:`, is text.
 *
 * @param {string} text
 */
export function linkOrText(text) {
  if (!/^https?:\/\/\S+$/i.test(text)) return text;
  return h("a", { href: text, target: "_blank", rel: "noopener noreferrer" }, text);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {(Attributes | Child)[]} parts
 */
function build(element, parts) {
  const [first] = parts;
  const hasAttributes = first?.constructor === Object;
  if (hasAttributes) setAttributes(element, /** @type {Attributes} */ (first));
  element.append(...nodesOf(/** @type {Child[]} */ (parts.slice(hasAttributes ? 1 : 0))));
  return element;
}

/**
 * @param {Element} element
 * @param {Attributes} attributes
 */
function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (name === "class") element.classList.add(...String(value).split(" "));
    else element.setAttribute(name, value === true ? "" : String(value));
  }
}

/**
 * @param {Child[]} children
 * @returns {(Node | string)[]}
 */
function nodesOf(children) {
  return children.flatMap((child) => {
    if (Array.isArray(child)) return nodesOf(child);
    if (child === undefined || child === null || child === false || child === "") return [];
    return child instanceof Node ? child : String(child);
  });
}
