// Small helpers for elements, colours and numbers. Text always goes in as text.

export const $ = (id) => document.getElementById(id);
export const now = () => performance.now() / 1000;
export const Z95 = 1.96;
export const Z95_PLANE = 2.45;

export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const colourName = (id) => `--c${(id - 1) % 6}`;
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

export function coloured(element, id) {
  element.style.setProperty("--colour", `var(${colourName(id)})`);
  return element;
}

export const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

/** A compass direction, which is never shown as 360. */
export const compassText = (degrees, digits) => fixed(Number(degrees.toFixed(digits)) % 360, digits);

export function scaled(value) {
  const [factor, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([each]) => Math.abs(value) >= each) ?? [1, ""];
  return `${Number((value / factor).toPrecision(3))}${prefix}`;
}

export const megahertz = (hertz) => `${Number((hertz / 1e6).toFixed(4))} MHz`;
