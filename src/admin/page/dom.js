// Elements are made here and nowhere else. Text only ever becomes a text node, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

// html("td.number", {title: "..."}, child...). The attributes may be left out, and a child that is
// null or false is skipped.
function maker(namespace) {
  return (selector, ...rest) => {
    const [tag, ...classes] = selector.split(".");
    const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
    if (classes.length) attributes.class = classes.join(" ").trim();
    return fill(document.createElementNS(namespace, tag), attributes, rest);
  };
}

const html = maker("http://www.w3.org/1999/xhtml");
const svg = maker("http://www.w3.org/2000/svg");

// Makes `shown` like `wanted` with few changes, so that a selection or a tooltip outlasts an update.
function patch(shown, wanted) {
  if (shown.nodeName !== wanted.nodeName) return shown.replaceWith(wanted);
  if (shown.nodeType === Node.TEXT_NODE) {
    if (shown.data !== wanted.data) shown.data = wanted.data;
    return;
  }
  for (const name of shown.getAttributeNames())
    if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const {name, value} of wanted.attributes)
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  const children = [...wanted.childNodes];
  while (shown.childNodes.length > children.length) shown.lastChild.remove();
  children.forEach((child, i) =>
    shown.childNodes[i] ? patch(shown.childNodes[i], child) : shown.append(child));
}
