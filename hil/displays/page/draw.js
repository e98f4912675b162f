// What the instruments share. Text only ever enters the page as textContent.

export const RAD = Math.PI / 180;
export const NONE = "–";

export const byId = (id) => document.getElementById(id);
export const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));
export const wrap = (deg) => ((deg % 360) + 540) % 360 - 180;

/** Two components of a vector, on axes turned by `deg` from the first towards the second. */
export function turned(a, b, deg) {
  const [cos, sin] = [Math.cos(deg * RAD), Math.sin(deg * RAD)];
  return [a * cos + b * sin, b * cos - a * sin];
}

export function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

export const line = (d, transform = "") => shape("path", { class: "line", d, transform });
export const move = (id, transform) => byId(id).setAttribute("transform", transform);
export const trace = (id, d) => byId(id).setAttribute("d", d);
export const reveal = (id, isShown) => { byId(id).style.display = isShown ? "" : "none"; };

export function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
export const bearing = (deg) => `${String((Math.round(deg) + 360) % 360).padStart(3, "0")}°`;

/** A magnitude and its side, such as "30.0° R". */
export function sided(value, digits, unit, [positive, negative] = "RL") {
  const size = Math.abs(value).toFixed(digits);
  return `${size}${unit}${Number(size) ? ` ${value > 0 ? positive : negative}` : ""}`;
}

/** Gives an instrument a red cross and a flag, and returns the function that sets its status. */
export function flag(id, name, [x, y, halfWidth, halfHeight]) {
  const [w, h] = [halfWidth, halfHeight];
  const group = shape("g", { class: "flag", transform: `translate(${x} ${y})` });
  const cause = shape("text", { y: 9 });
  group.append(
    shape("path", { d: `M${-w} ${-h}L${w} ${h}M${w} ${-h}L${-w} ${h}` }),
    shape("rect", { x: -36, y: -22, width: 72, height: 44, rx: 5 }),
    shape("text", { y: -8 }, name),
    cause,
  );
  byId(id).append(group);
  return (status) => {
    if (byId(id).dataset.status !== status) {
      byId(id).dataset.status = status;
      cause.textContent = { silent: "NO DATA", lost: "NO LINK" }[status] ?? status.toUpperCase();
    }
    return status === "live";
  };
}

/** Below this ground speed the direction of travel is mostly noise, and is not shown. */
export const MOVING_MPS = 0.5;
