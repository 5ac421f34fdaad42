// Saying in words what the map shows. Names only ever become text nodes.

function write(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

const STATE_TONES = { down: "bad", exposed: "caution", protected: "good" };

const missing = (alive) => PARTS.filter((_, part) => !alive.includes(part));
const listing = (words) => [words.slice(0, -1).join(", "), words.at(-1)].filter(Boolean).join(" and ");
const failureList = (failures) => listing(failures.map(failureName));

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
function result(route, failures, side) {
  const lost = missing(survivors(route, linksDown(failures))).map((name) => name.replaceAll(" ", "\u00a0"));
  const when = failures.length ? ` with ${failureList(failures)} down` : "";
  const { state } = health(route, failures);
  if (state === "down") {
    const why = explanation(route, failures, side);
    return ["bad", `Not delivered${when}${why && `: it ${why}`}.`];
  }
  const usual = missing(survivors(route, new Set()));
  if (usual.length) return ["caution", `Delivered${when}, but ${usual[0]} never arrives.`];
  const tone = state === "exposed" && !failures.length ? "caution" : "good";
  return [tone, `Delivered${when}: ${lost.length ? `only ${listing(lost)} is lost` : "all three sub-flows arrive"}.`];
}

/** Why a service was never meant to survive one of these failures, if it was not. */
function explanation(route, failures, side) {
  if (failures.some((failure) => isEnd(route, failure))) return "ends there";
  const transit = failures.some((failure) => isNode(failure) && !isUp(route, linksDown([failure])));
  return side === "after" && transit && !route.protectsNodes ? "has link protection only" : "";
}

// Each outcome is a caption for above the map, and rows for below it.

function serviceOutcome(service, failures, side) {
  const route = service[side];
  const title = [write("b", "on-paper", `${service.name} `), ...(service.before ? [write("span", "kicker", side), " "] : [])];
  if (!route) {
    const [tone, text] = service.before ? ["bad", "Removed: it carries no more traffic."] : ["caution", "It has no route."];
    const rows = service.blocked ? [write("li", "", write("b", "", "Blocked. "), service.blocked)] : [];
    return { caption: [...title, write("span", `result ${tone}`, text)], rows };
  }
  const alive = survivors(route, linksDown(failures));
  const rows = PARTS.map((name, part) => {
    const key = draw("svg", { viewBox: "-14 -5 28 10", "aria-hidden": true });
    key.append(draw("path", { class: `flow part${part}`, d: "M-13,0H13" }));
    const state = alive.includes(part) ? write("span", "tag good", "arrives") : write("span", "tag bad", "lost");
    return write("li", "subflow", key, write("b", "", name), state, write("span", "muted", pathText(route, part)));
  });
  const { exposedTo } = health(route, failures);
  if (exposedTo.length) rows.push(write("li", "exposure", write("span", "tag caution", "exposed"), ` to ${failureList(exposedTo)}`));
  const [tone, text] = result(route, failures, side);
  return { caption: [...title, write("span", `result ${tone}`, text)], rows };
}

function networkOutcome(failures) {
  const down = linksDown(failures), states = Object.keys(STATE_TONES);
  const services = data.services.flatMap(({ name, after }, number) =>
    after ? { name, number, after, ...health(after, failures) } : []);
  const rows = services
    .filter(({ after, state }) => state !== "protected" || linksOf(after).some((link) => down.has(link)))
    .sort((a, b) => states.indexOf(a.state) - states.indexOf(b.state))
    .map(({ name, number, after, state, exposedTo }) => {
      const link = Object.assign(write("a", "", name), { href: "#map" });
      link.dataset.service = number;
      const detail = state === "exposed" ? `to ${failureList(exposedTo)}` : explanation(after, failures, "after");
      return write("li", "muted", link, " ", write("span", `tag ${STATE_TONES[state]}`, state), " ", detail);
    });
  if (!failures.length) {
    return { caption: [write("span", "muted", "Thicker links are fuller. Choose a service to see its sub-flows.")], rows };
  }
  const counts = states.map((state) => services.filter((service) => service.state === state).length);
  const text = `With ${failureList(failures)} down: ${listing(states.map((state, n) => `${counts[n]} ${state}`))}.`;
  const tone = STATE_TONES[states[counts.findIndex(Boolean)] ?? "protected"];
  return { caption: [write("span", `result ${tone}`, text)], rows };
}

