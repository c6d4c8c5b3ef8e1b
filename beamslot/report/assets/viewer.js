// Draws the room and the timeline of each run's Film (frames.py), and steps through its pairings.
// Names reach the page only as text nodes.
"use strict";

const WIDTH = 560;
const MAX_PATHS = 36;
const MAX_RATED_LINKS = 24;

function add(parent, tag, attributes = {}, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

const count = (value) => value.toLocaleString("en-US");
const line = ([x1, y1], [x2, y2]) => ({ x1, y1, x2, y2 });
const centred = (x, y) => ({ x, y, "text-anchor": "middle", "dominant-baseline": "central" });
const between = (a, b) => centred((a[0] + b[0]) / 2, (a[1] + b[1]) / 2);
const towards = ([x, y], angle, length) => [x + length * Math.cos(angle), y + length * Math.sin(angle)];

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `${size}px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

// Round numbers from low to high, at most `most` of them and at least `least` apart.
function ticks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const gap = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const found = [];
  for (let n = Math.ceil(low / gap); n * gap <= high; n++) found.push(+(n * gap).toPrecision(10));
  return found;
}

function wedge(apex, aim, length, degrees) {
  const arc = Array.from({ length: 33 }, (_, n) =>
    towards(apex, aim + ((n / 32 - 0.5) * degrees * Math.PI) / 180, length));
  return [apex, ...arc].join(" ");
}

class Room {
  constructor(svg, film) {
    const [left, right, bottom, top] = film.extent;
    Object.assign(this, { svg, film, scale: WIDTH / (right - left) });
    this.height = (top - bottom) * this.scale;
    this.place = ([x, y]) => [(x - left) * this.scale, (top - y) * this.scale];
    const [beside, below] = film.schematic ? [0, 0] : [36, 18]; // for the scales
    svg.setAttribute("viewBox", `${-beside} 0 ${WIDTH + beside} ${this.height + below}`);
  }

  showFrame(frame) {
    this.frame = frame;
    this.points = frame.room.points.map(this.place);
    this.routes = new Set(frame.steps.flatMap((step) => step.beams.map((beam) => beam[2])));
    this.svg.replaceChildren();
    if (!this.film.schematic) this.drawGrid();
    for (const walk of this.film.walks) {
      add(this.svg, "polyline", { class: "walk", points: walk.map(this.place).join(" ") });
    }
    this.drawObstacles();
    const ends = ([a, b]) => [this.points[a], this.points[b]];
    const listed = this.film.listed_links;
    for (const link of listed) add(this.svg, "line", { class: "listed", ...line(...ends(link)) });
    this.beamLayer = add(this.svg, "g", { class: "beams" });
    for (const link of listed.length <= MAX_RATED_LINKS ? listed : []) {
      add(this.svg, "text", { class: "small rate", ...between(...ends(link)) }, link[2]);
    }
    for (const pair of frame.room.blocked) {
      add(this.svg, "line", { class: "blocked", ...line(...ends(pair)) });
      add(this.svg, "text", { class: "cross", ...between(...ends(pair)) }, "×");
    }
    this.nodes = this.points.map((point, node) => this.drawNode(point, node));
  }

  drawGrid() {
    const [left, right, bottom, top] = this.film.extent;
    for (const metres of ticks(left, right, 12)) {
      const [x] = this.place([metres, 0]);
      add(this.svg, "line", { class: "grid", ...line([x, 0], [x, this.height]) });
      if (x > WIDTH - 20) continue;
      add(this.svg, "text", { class: "small", ...centred(x, this.height + 8) }, `${metres} m`);
    }
    for (const metres of ticks(bottom, top, (12 * this.height) / WIDTH)) {
      const [, y] = this.place([0, metres]);
      add(this.svg, "line", { class: "grid", ...line([0, y], [WIDTH, y]) });
      if (y > 10) add(this.svg, "text", { class: "small", x: -32, y: y + 4 }, `${metres} m`);
    }
  }

  drawObstacles() {
    const obstacles = this.frame.room.obstacles;
    for (const { name, points, radius_m, name_turn_deg } of obstacles) {
      const corners = points.map(this.place);
      const [cx, cy] = corners[0];
      const shape = radius_m
        ? add(this.svg, "circle", { cx, cy, r: radius_m * this.scale })
        : add(this.svg, "polygon", { points: corners.join(" "), "stroke-width": corners.length === 2 ? 4 : 1 });
      shape.classList.add("obstacle");
      if (name) add(shape, "title", {}, name);
      if (name && obstacles.length <= 12) {
        const middle = between(corners[0], corners[corners.length >> 1]);
        const transform = `rotate(${-name_turn_deg} ${middle.x} ${middle.y})`;
        add(this.svg, "text", { class: "small", ...middle, transform, dy: corners.length === 2 ? -10 : 0 }, name);
      }
    }
  }

  drawNode([x, y], node) {
    const size = this.film.letter_m * this.scale;
    const r = 0.42 * size;
    const group = add(this.svg, "g", { class: "node" });
    group.classList.toggle("lost", this.frame.room.lost.includes(node));
    add(group, "title", {}, this.film.names[node]);
    if (node === this.film.pnc) add(group, "rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r });
    else add(group, "circle", { cx: x, cy: y, r });
    const [right, up] = this.frame.label_sides[node];
    const label = centred(x + 0.65 * size * right, y - 1.15 * size * up);
    label["text-anchor"] = ["end", "middle", "start"][right + 1];
    add(group, "text", { ...label, "font-size": size }, this.film.labels[node]);
    return group;
  }

  showBeams(beams) {
    this.beamLayer.replaceChildren();
    for (const number of this.routes.size <= MAX_PATHS ? this.routes : beams.map((beam) => beam[2])) {
      const { nodes, colour } = this.film.routes[number];
      const points = nodes.map((node) => this.points[node]).join(" ");
      add(this.beamLayer, "polyline", { class: "path", points, stroke: colour });
    }
    for (const beam of beams) this.drawBeam(beam, beams.length <= 6);
    const active = new Set(beams.flatMap((beam) => beam.slice(0, 2)));
    this.nodes.forEach((group, node) => group.classList.toggle("active", active.has(node)));
  }

  // The sender's beam reaches the receiver. Only the start of the receiver's is drawn.
  drawBeam([sender, receiver, route], few) {
    const { names, routes, beamwidth_deg, letter_m } = this.film;
    const [from, to] = [this.points[sender], this.points[receiver]];
    const aim = Math.atan2(to[1] - from[1], to[0] - from[0]);
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    const colour = routes[route].colour;
    const group = add(this.beamLayer, "g", { class: "beam", fill: colour });
    add(group, "title", {}, `${names[sender]} to ${names[receiver]}`);
    const opacity = few ? 0.2 : 0.11;
    if (beamwidth_deg) {
      add(group, "polygon", { class: "wedge", points: wedge(from, aim, length, beamwidth_deg), opacity });
      add(group, "polygon", { points: wedge(to, aim + Math.PI, length / 4, beamwidth_deg), opacity });
    } else {
      const glow = { "stroke-width": few ? 18 : 8, "stroke-linecap": "round", opacity };
      add(group, "line", { ...line(from, to), stroke: colour, ...glow });
    }
    const tip = towards(to, aim, -Math.min(0.5 * letter_m * this.scale, length / 4));
    const head = Math.min(few ? 13 : 9, length / 2);
    const shaft = line(from, towards(tip, aim, -0.8 * head));
    add(group, "line", { ...shaft, stroke: colour, "stroke-width": few ? 2.5 : 1.6 });
    const barbs = [-0.38, 0.38].map((turn) => towards(tip, aim + turn, -head));
    add(group, "polygon", { points: [tip, ...barbs].join(" ") });
  }
}

// A row for each node: solid while it sends, and pale while it receives.
class Timeline {
  constructor(svg, film) {
    Object.assign(this, { svg, film });
  }

  showFrame(frame) {
    const { svg, film } = this;
    const busy = new Set(frame.steps.flatMap((step) => step.beams.flatMap((beam) => beam.slice(0, 2))));
    const rows = [...film.names.keys()].filter((node) => film.names.length <= 12 || busy.has(node));
    const pitch = Math.min(Math.max(220 / rows.length, 8), 38, 512 / rows.length);
    const font = Math.min(12, Math.max(pitch, 8));
    const left = 12 + Math.max(0, ...rows.map((node) => textWidth(film.labels[node], font)));
    const bottom = 2 + pitch * rows.length;
    this.x = (slot) => left + (slot / Math.max(frame.slots, 1)) * (WIDTH - 16 - left);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${WIDTH} ${bottom + 38}`);
    const tops = new Map(rows.map((node, row) => [node, 2 + row * pitch]));
    rows.forEach((node, row) => {
      const y = tops.get(node) + pitch / 2;
      add(svg, "line", { ...line([left, y], [WIDTH - 16, y]), stroke: "#e6eaee" });
      if (row % Math.ceil(font / pitch)) return;
      add(svg, "text", { ...centred(left - 6, y), "text-anchor": "end", "font-size": font }, film.labels[node]);
    });
    this.drawBars(frame, tops, pitch);
    for (const slot of ticks(0, frame.slots, 10, 1)) {
      add(svg, "text", { class: "small", ...centred(this.x(slot), bottom + 11) }, count(slot));
    }
    const caption = "slot of the transmission phase (solid: sending, pale: receiving)";
    add(svg, "text", { class: "small", ...centred((left + WIDTH) / 2, bottom + 27) }, caption);
    this.cursor = add(svg, "rect", { class: "cursor", y: 1, height: bottom, rx: 2 });
  }

  // One path for each colour, since a frame may have tens of thousands of bars.
  drawBars(frame, tops, pitch) {
    const layer = add(this.svg, "g");
    const outlines = new Map();
    for (const step of frame.steps) {
      for (const [sender, receiver, route, , slots] of step.beams) {
        const x = this.x(step.offset_slots);
        const full = this.x(step.offset_slots + slots) - x;
        const width = full > 6 ? full - 1 : Math.max(full, 0.3);
        const colour = this.film.routes[route].colour;
        for (const [node, fill] of [[sender, colour], [receiver, `${colour}40`]]) {
          const bar = `M${x} ${tops.get(node) + 0.14 * pitch}h${width}v${0.72 * pitch}h${-width}z`;
          outlines.set(fill, (outlines.get(fill) ?? "") + bar);
        }
        const text = `→ ${this.film.labels[receiver]}`;
        if (pitch < 16 || width < 4 + textWidth(text, 11.5)) continue;
        const middle = centred(x + width / 2, tops.get(sender) + pitch / 2);
        add(this.svg, "text", { ...middle, fill: "white", "font-size": 11.5 }, text);
      }
    }
    add(layer, "path", { d: [...outlines.values()].join(""), fill: "white" });
    for (const [fill, d] of outlines) add(layer, "path", { d, fill });
  }

  showStep({ offset_slots, slots }) {
    this.cursor.setAttribute("x", this.x(offset_slots));
    this.cursor.setAttribute("width", this.x(offset_slots + slots) - this.x(offset_slots));
  }

  stepUnder(event, frame) {
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return Math.max(frame.steps.findLastIndex((step) => this.x(step.offset_slots) <= x), 0);
  }
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.part = (selector) => root.querySelector(selector);
    this.film = JSON.parse(this.part("script").textContent);
    this.room = new Room(this.part(".room"), this.film);
    this.timeline = new Timeline(this.part(".timeline"), this.film);
    this.dots = this.film.frames.map(({ start_slot }, frame) => {
      const style = `left: ${(100 * start_slot) / Math.max(root.dataset.slots, 1)}%`;
      const dot = add(this.part(".strip"), "button", { style, title: `The frame at slot ${count(start_slot)}` });
      dot.addEventListener("click", () => this.show([frame, 0]));
      return dot;
    });
    this.buttons = root.querySelectorAll(".controls button");
    for (const button of this.buttons) {
      button.addEventListener("click", () => this.show(this.target(button.dataset)));
    }
    for (const kind of ["pointerdown", "pointermove"]) {
      this.timeline.svg.addEventListener(kind, (event) => {
        if (event.buttons !== 1) return;
        this.show([this.frame, this.timeline.stepUnder(event, this.film.frames[this.frame])]);
      });
    }
    this.show([this.film.opening_frame, 0]);
  }

  // Where a move by frames or by pairings leads, if anywhere. Pairings run on into the next frame.
  target({ frames = 0, steps = 0 }) {
    const step = this.step + Number(steps);
    if (steps && this.film.frames[this.frame].steps[step]) return [this.frame, step];
    const frame = this.frame + Number(frames) + Number(steps);
    const next = this.film.frames[frame];
    return next && [frame, steps < 0 ? next.steps.length - 1 : 0];
  }

  show(place) {
    if (!place) return;
    const { frames, labels, routes } = this.film;
    const frame = frames[place[0]];
    if (place[0] !== this.frame) {
      this.room.showFrame(frame);
      this.timeline.showFrame(frame);
    }
    [this.frame, this.step] = place;
    const step = frame.steps[this.step] ?? { offset_slots: 0, slots: 0, beams: [] };
    this.room.showBeams(step.beams);
    this.timeline.showStep(step);
    const cut = frame.steps.length < frame.pairings ? ` (the first ${count(frame.steps.length)} are drawn)` : "";
    this.part(".frame-name").textContent = frame.pairings
      ? `Sampled frame ${this.frame + 1} of ${frames.length}, at slot ${count(frame.start_slot)}`
      : "No frames";
    this.part(".step-name").textContent = frame.pairings
      ? `Pairing ${count(this.step + 1)} of ${count(frame.pairings)}${cut}`
      : "No pairings";
    this.part(".on-air").textContent = `${count(step.beams.length)} on air`;
    const table = this.part(".links tbody");
    table.replaceChildren();
    for (const [sender, receiver, number, packets, slots] of step.beams) {
      const row = add(table, "tr");
      const route = routes[number];
      const ends = add(row, "td", { class: "text" });
      add(ends, "i", { class: "key", style: `background: ${route.colour}` });
      add(ends, "bdi", {}, labels[sender]);
      ends.append(" → ");
      add(ends, "bdi", {}, labels[receiver]);
      add(row, "td", {}, route.flow);
      add(row, "td", { class: "text" }, route.label);
      for (const value of [packets, slots]) add(row, "td", {}, count(value));
    }
    for (const button of this.buttons) button.disabled = !this.target(button.dataset);
    this.dots.forEach((dot, number) => dot.setAttribute("aria-current", number === this.frame));
  }

  get heightOnScreen() {
    const { top, bottom } = this.root.getBoundingClientRect();
    return Math.min(bottom, innerHeight) - Math.max(top, 0);
  }
}

const viewers = [...document.querySelectorAll(".viewer")].map((root) => new Viewer(root));

document.addEventListener("keydown", (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const [viewer] = [...viewers].sort((a, b) => b.heightOnScreen - a.heightOnScreen);
  if (!move || event.altKey || event.ctrlKey || event.metaKey || !(viewer?.heightOnScreen > 0)) return;
  event.preventDefault();
  viewer.show(viewer.target(event.shiftKey ? { frames: move } : { steps: move }));
});
