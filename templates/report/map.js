// Drawing a map at the size that it is shown at, so that names and lines keep theirs on any screen.

const LANE = 6; // from one sub-flow to the next on a link
const LEGIBLE_SPACING = 36;

function draw(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

const head = ([link, tail]) => data.links[link].a + data.links[link].b - tail;
const nodesOf = (route) =>
  route ? [route.source, route.target, ...route.arcs.flat().flatMap((arc) => [arc[1], head(arc)])] : [];

/** The arcs of a sub-flow that still lie on a way from source to target. Only the drawing needs them. */
function working(route, part, down) {
  const tail = (arc) => arc[1];
  const up = route.arcs[part].filter(([link]) => !down.has(link));
  const reach = (start, from, to) => {
    const nodes = new Set([start]);
    for (const node of nodes) for (const arc of up) if (from(arc) === node) nodes.add(to(arc));
    return nodes;
  };
  const fed = reach(route.source, tail, head), feeding = reach(route.target, head, tail);
  return up.filter((arc) => fed.has(tail(arc)) && feeding.has(head(arc)));
}

/** Fit the nodes numbered in `focus`, or all, into a pane of this width. */
function fit(width, focus) {
  const bounds = (nodes) => {
    const xs = nodes.map((node) => node.x), ys = nodes.map((node) => node.y);
    const x = xs.length ? Math.min(...xs) : 0, y = ys.length ? Math.min(...ys) : 0;
    return { x, y, w: Math.max(x, ...xs) - x, h: Math.max(y, ...ys) - y };
  };
  const whole = bounds(data.nodes);
  // A long layout that owes nothing to geography stands upright on a narrow screen.
  const narrow = width < 480;
  const upright = narrow && !data.geographic && whole.w > 1.3 * whole.h;
  const nodes = upright ? data.nodes.map(({ x, y }) => ({ x: y, y: x })) : data.nodes;
  const box = bounds(focus ? focus.map((number) => nodes[number]) : nodes);
  const pad = { x: narrow ? 40 : 64, y: 34 };
  const tallest = narrow ? 620 : Math.min(Math.max(440, 80 * Math.sqrt(nodes.length) + 180), 760);
  const widest = (width - 2 * pad.x) / (box.w || 1), highest = (tallest - 2 * pad.y) / (box.h || 1);
  const scale = Math.min(widest, highest, focus ? 110 / data.spacing : 2);
  // Spare room goes to the names: a map may be stretched a little, and a layout more.
  const stretch = !data.geographic ? 1.7 : narrow ? 1.45 : 1.25;
  const sx = Math.min(widest, scale * stretch), sy = Math.min(highest, scale * stretch);
  const height = Math.round(Math.max(box.h * sy + 2 * pad.y, focus ? 280 : 140));
  const points = nodes.map(({ x, y }) => ({
    x: width / 2 + (x - box.x - box.w / 2) * sx,
    y: height / 2 + (y - box.y - box.h / 2) * sy,
  }));
  return { width, height, points, cropped: Boolean(focus), legible: Math.sqrt(sx * sy) * data.spacing >= LEGIBLE_SPACING + 10 * narrow };
}

/** A link's curve, or one that runs beside it. `at(t)` is a point on the way. */
function curve(link, points, offset = 0) {
  const a = points[link.a], b = points[link.b];
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const aside = (p, by) => ({ x: p.x - (by * (b.y - a.y)) / length, y: p.y + (by * (b.x - a.x)) / length });
  const [p, q] = [aside(a, offset), aside(b, offset)];
  const c = aside({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 }, offset + 2 * link.bow);
  const mix = (t, k) => (1 - t) ** 2 * p[k] + 2 * t * (1 - t) * c[k] + t ** 2 * q[k];
  return { length, d: `M${p.x},${p.y}Q${c.x},${c.y} ${q.x},${q.y}`, at: (t) => ({ x: mix(t, "x"), y: mix(t, "y") }) };
}

class Pane {
  constructor(figure) {
    this.figure = figure;
    this.svg = figure.querySelector("svg");
    this.links = [...figure.querySelectorAll(".link")];
    this.nodes = [...figure.querySelectorAll(".node")];
    for (const element of [...this.links, ...this.nodes]) {
      element.setAttribute("tabindex", 0);
      element.setAttribute("role", "button");
    }
  }

  /** A route of null is a service that has none. With no service at all, the links show their load. */
  show(view, route, failures) {
    const { points } = view;
    this.svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
    this.svg.classList.toggle("cropped", view.cropped);
    this.svg.classList.toggle("routed", route !== undefined);
    const down = linksDown(failures), crossed = linksDown(failures.filter((failure) => !isNode(failure)));
    const on = new Set(nodesOf(route));
    const lanes = data.links.map(() => []);
    route?.arcs.forEach((arcs, part) => {
      const whole = working(route, part, down);
      for (const arc of arcs) lanes[arc[0]].push({ part, tail: arc[1], cut: !whole.includes(arc) });
    });

    const ink = [];
    this.links.forEach((element, number) => {
      const line = curve(data.links[number], points);
      for (const path of element.querySelectorAll("path")) path.setAttribute("d", line.d);
      element.classList.toggle("down", crossed.has(number));
      element.classList.toggle("carrying", lanes[number].length > 0);
      element.setAttribute("aria-pressed", failures.includes(number));
      const weight = 1 + 5 * lanes[number].length;
      for (let way = 0; way < Math.min(line.length, 2000); way += 5) ink.push({ ...line.at(way / line.length), weight });
    });
    this.nodes.forEach((element, number) => {
      element.setAttribute("transform", `translate(${points[number].x},${points[number].y})`);
      element.classList.toggle("on", on.has(number));
      element.setAttribute("aria-pressed", failures.includes(FIRST_NODE + number));
    });

    const alive = route ? survivors(route, down) : [];
    const look = (part, cut) => `part${part}${alive.includes(part) && !cut ? "" : " lost"}`;
    const flows = lanes.flatMap((parts, link) =>
      parts.map(({ part, cut }, lane) => {
        // Each keeps to its side as the traffic sees it, so that they do not cross at every node.
        const side = parts[0].tail === data.links[link].a ? 1 : -1;
        const { d } = curve(data.links[link], points, side * (lane - (parts.length - 1) / 2) * LANE);
        return draw("path", { d, class: `flow ${look(part, cut)}`, "data-link": link });
      }));
    this.svg.querySelector(".flows").replaceChildren(...flows);

    const marks = this.marks(points, route, look);
    this.nodes.forEach((node, number) => node.classList.toggle("marked", marks.some((mark) => mark.owner === points[number])));
    const crosses = [...crossed].map((link) => curve(data.links[link], points).at(0.5));
    for (const point of failures.filter(isNode).map((node) => points[node - FIRST_NODE])) crosses.push({ ...point, owner: point });
    marks.push(...crosses.map((point) => ({ ...point, kind: "cross", look: "", size: 1 })));
    this.svg.querySelector(".marks").replaceChildren(...marks.map(({ x, y, kind, look, size }) =>
      draw("use", { href: `#${kind}`, class: `mark ${kind} ${look}`, transform: `translate(${x},${y}) scale(${size})` })));
    this.label(view, on, marks, ink);
  }

  /** A node's first function takes its place, and any others line up beside it. */
  marks(points, route, look) {
    if (!route) return [];
    const functions = [[null, "encoder", route.source], [null, "decoder", route.target], ...route.junctions];
    const seen = points.map(() => 0);
    return functions.map(([part, kind, node]) => {
      const before = seen[node]++, { x, y } = points[node];
      const where = before ? { x: x + 15 * before, y: y - 11, size: 0.9 } : { x, y, size: 1.2, owner: points[node] };
      return { ...where, kind, look: part === null ? "" : look(part) };
    });
  }

  label({ points, width, height }, on, marks, ink) {
    const texts = this.nodes.map((node) => node.querySelector("text"));
    const widths = texts.map((text) => text.getComputedTextLength());
    const order = [...points.keys()].sort((a, b) => on.has(b) - on.has(a));
    const obstacles = [
      ...points.map((point) => ({ ...around(point, 6), owner: point })),
      ...marks.map((mark) => ({ ...around(mark, 9), owner: mark.owner })),
    ];
    const labels = order.map((number) => ({
      point: points[number],
      radius: this.nodes[number].matches(".marked, [aria-pressed=true]") ? 12 : on.has(number) ? 8 : 6,
      width: widths[number],
      needed: on.has(number),
    }));
    placeLabels(labels, obstacles, ink, { x0: 3, y0: 0, x1: width - 3, y1: height }).forEach((box, rank) => {
      const number = order[rank], text = texts[number];
      this.nodes[number].classList.toggle("crowded", !box);
      text.setAttribute("text-anchor", "middle");
      text.setAttribute("x", box ? box.x - points[number].x : 0);
      text.setAttribute("y", box ? box.y - points[number].y : -15);
    });
  }
}

