"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const [svg, slider, picker, button] = ["map", "time", "scheme", "play"].map(byId);
const MARGIN = 28;
const MAX_LABELS = 20;
const MANY = 50;
let project;
let drawScale;
let moving;
let timer = null;

function add(parent, tag, attributes, text) {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

// Puts a label in the first place round its point that no other label has, or nowhere.
function label(parent, x, y, text, fill) {
  const others = [...svg.querySelectorAll("text")].map((other) => other.getBBox());
  for (const dy of [-9, 17, -25, 33]) {
    const element = add(parent, "text", { x, y: y + dy, fill }, text);
    const a = element.getBBox();
    const meets = (b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
    if (!others.some(meets)) return;
    element.remove();
  }
}

function fitToWidth() {
  const walked = data.steps.flatMap((step) => step.users.map((user) => user.slice(1)));
  const points = [...data.view, ...data.surfaces, ...walked];
  const low = [0, 1].map((axis) => points.reduce((least, p) => Math.min(least, p[axis]), Infinity));
  const span = [0, 1].map((axis) => points.reduce((most, p) => Math.max(most, p[axis] - low[axis]), 1));
  const width = svg.clientWidth;
  const scale = Math.min((width - 2 * MARGIN) / span[0], 420 / span[1]);
  const height = span[1] * scale + 3 * MARGIN;
  const left = (width - span[0] * scale) / 2;
  svg.setAttribute("height", height);
  project = ([x, y]) => [left + (x - low[0]) * scale, height - 2 * MARGIN - (y - low[1]) * scale];

  const metres = 10 ** Math.floor(Math.log10(width / 3 / scale));
  drawScale = () => {
    add(svg, "path", { d: `M12 ${height - 10}h${metres * scale}`, stroke: "#555", "stroke-width": 2 });
    add(svg, "text", { x: 12, y: height - 16, fill: "#555", style: "text-anchor: start" }, `${metres} m`);
  };
}

function drawFixedParts() {
  svg.replaceChildren();
  fitToWidth();
  for (const corners of data.buildings) {
    const points = [0, 2, 4].map((i) => project(corners.slice(i, i + 2))).join(" ");
    add(svg, "polygon", { points, fill: "#e6e6e6", stroke: "#e6e6e6", "stroke-linejoin": "round" });
  }
  drawScale();
  const paths = new Map();
  data.steps.forEach((step, number) => {
    for (const [name, ...position] of step.users) {
      const path = paths.get(name) ?? { d: "" };
      path.d += (path.last === number - 1 ? "L" : "M") + project(position);
      paths.set(name, { d: path.d, last: number });
    }
  });
  for (const { d } of paths.values()) add(svg, "path", { d, fill: "none", stroke: "#aaa", "stroke-width": 2 });
  const sites = data.stations.length + data.surfaces.length;
  const size = Math.max(Math.min(MANY / sites, 1) ** 0.5, 0.35);
  const fill = sites > MANY ? "#888" : "#000";
  data.azimuths.forEach((azimuth, b) => {
    const [[x, y], reach] = [project(data.stations[b]), 24 * size];
    const edge = (degrees) => [x + reach * Math.sin(degrees * Math.PI / 180), y - reach * Math.cos(degrees * Math.PI / 180)];
    const d = `M${x} ${y}L${edge(azimuth - 32.5)}A${reach} ${reach} 0 0 1 ${edge(azimuth + 32.5)}z`;
    add(svg, "path", { d, fill: "#9999aa", class: "sector" });
  });
  for (const [x, y] of data.stations.map(project)) {
    add(svg, "path", { d: `M${x} ${y - 7 * size}l${7 * size} ${12 * size}h${-14 * size}z`, fill });
  }
  data.surfaces.map(project).forEach(([x, y], r) => {
    add(svg, "rect", { x: x - 5 * size, y: y - 5 * size, width: 10 * size, height: 10 * size, fill: "white", stroke: "#555" });
    if (data.surfaces.length <= MANY) label(svg, x, y, r, "#555");
  });
  moving = add(svg, "g", {});
  drawStep();
}

function drawStep() {
  const step = data.steps[slider.value];
  const users = step.users.map((user) => project(user.slice(1)));
  moving.replaceChildren();
  for (const [k, r] of step.matches[picker.value]) {
    const [[x1, y1], [x2, y2]] = [users[k], project(data.surfaces[r])];
    add(moving, "line", { x1, y1, x2, y2, stroke: data.colours[picker.value], "stroke-width": 1.5 });
  }
  users.forEach(([x, y], k) => {
    const name = data.names[step.users[k][0]];
    add(add(moving, "circle", { cx: x, cy: y, r: 4 }), "title", {}, name);
    if (users.length <= MAX_LABELS) label(moving, x, y, name, "#000");
  });
  byId("clock").textContent = `${step.time} s, frame ${step.frames[picker.value]}`;
}

function advance() {
  slider.value = (Number(slider.value) + 1) % data.steps.length;
  drawStep();
}

button.addEventListener("click", () => {
  timer = timer ? clearInterval(timer) : setInterval(advance, 50);
  button.textContent = timer ? "Pause" : "Play";
});
slider.addEventListener("input", drawStep);
picker.addEventListener("change", drawStep);
window.addEventListener("resize", drawFixedParts);
picker.value = data.featured;
drawFixedParts();
