// Saying in words what the map shows. Names only ever become text nodes.

function write(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

const arriving = (mask) => PARTS.filter((_, part) => mask & (1 << part));

function failureName(failure) {
  if (failure < FIRST_NODE) return `link ${data.links[failure].name}`;
  if (failure < FIRST_GROUP) return `node ${data.nodes[failure - FIRST_NODE].name}`;
  return `shared-risk group ${data.groups[failure - FIRST_GROUP].name}`;
}

/** The node that an arc leads to, and by which link if there are several. */
function stepText(arc) {
  const { name, a, b } = data.links[arc[0]];
  const parallel = data.links.filter((link) => link.a === a && link.b === b).length > 1;
  return `\u00a0→ ${data.nodes[head(arc)].name}${parallel ? ` (by ${name})` : ""}`;
}

/** "s → p, then p → a → m and p → b → m, then m → t". */
function pathText(route, part) {
  const junctions = new Set(route.junctions.filter(([its]) => its === part).map(([, , node]) => node));
  let text = "", start = null, here = null;
  for (const arc of route.arcs[part]) {
    if (arc[1] !== here || junctions.has(here)) {
      text += (start === null ? "" : arc[1] === start ? " and " : ", then ") + data.nodes[arc[1]].name;
      start = arc[1];
    }
    text += stepText(arc);
    here = head(arc);
  }
  return text;
}

/** A tone and a sentence. */
function result(route, failure, side) {
  const alive = survivors(route, failure), lost = arriving(~alive);
  const when = failure === null ? "" : ` with ${failureName(failure)} down`;
  if (!lost.length) return ["good", `Delivered${when}: all three sub-flows arrive.`];
  if (lost.length === 1) {
    const name = lost[0].replaceAll(" ", "\u00a0");
    if (alive === route.delivered) return ["caution", `Delivered${when}, but unprotected: ${name} never arrives.`];
    return ["good", `Delivered${when}: only ${name} is lost.`];
  }
  const why = excuse(route, failure, side);
  return ["bad", `Not delivered${when}${why && `: it ${why}`}.`];
}

/** Why a service was never meant to survive this failure, if it was not. */
function excuse(route, failure, side) {
  const node = failure !== null && failure < FIRST_GROUP ? failure - FIRST_NODE : -1;
  if (node === route.source || node === route.target) return "ends there";
  return side === "after" && node >= 0 && !route.protectsNodes ? "has link protection only" : "";
}

// Each outcome is a caption for above the map, and rows for below it.

function serviceOutcome(service, failure, side) {
  const route = service[side];
  const title = [write("b", "on-paper", `${service.name} `), ...(service.before ? [write("span", "kicker", side), " "] : [])];
  if (!route) {
    const [tone, text] = service.before ? ["bad", "Removed: it carries no more traffic."] : ["caution", "It has no route."];
    const rows = service.blocked ? [write("li", "", write("b", "", "Blocked. "), service.blocked)] : [];
    return { caption: [...title, write("span", `result ${tone}`, text)], rows };
  }
  const alive = survivors(route, failure);
  const rows = PARTS.map((name, part) => {
    const key = draw("svg", { viewBox: "-14 -5 28 10", "aria-hidden": true });
    key.append(draw("path", { class: `flow part${part}`, d: "M-13,0H13" }));
    const state = alive & (1 << part) ? write("span", "tag good", "arrives") : write("span", "tag bad", "lost");
    return write("li", "subflow", key, write("b", "", name), state, write("span", "muted", pathText(route, part)));
  });
  const [tone, text] = result(route, failure, side);
  return { caption: [...title, write("span", `result ${tone}`, text)], rows };
}

function networkOutcome(failure) {
  if (failure === null) {
    return { caption: [write("span", "muted", "Thicker links are fuller. Choose a service to see its sub-flows.")], rows: [] };
  }
  const touched = data.services
    .flatMap(({ name, after }, number) => (after ? { name, number, after, gone: arriving(~survivors(after, failure)) } : []))
    .filter(({ after, gone }) => failure in after.survivors || gone.length)
    .sort((a, b) => b.gone.length - a.gone.length);
  const lost = touched.filter(({ gone }) => gone.length > 1).length;
  const rows = touched.map(({ name, number, after, gone }) => {
    const link = Object.assign(write("a", "", name), { href: "#map" });
    link.dataset.service = number;
    if (gone.length < 2) return write("li", "muted", link, gone.length ? ` loses only ${gone}` : " loses nothing");
    return write("li", "muted", link, " ", write("span", "tag bad", "lost"), " ", excuse(after, failure, "after"));
  });
  const services = `${touched.length} service${touched.length === 1 ? "" : "s"}`;
  const effect = touched.length ? `${services} touched, and ${lost || "none"} lost` : "no service touched";
  const text = `With ${failureName(failure)} down: ${effect}.`;
  return { caption: [write("span", `result ${lost ? "bad" : "good"}`, text)], rows };
}

