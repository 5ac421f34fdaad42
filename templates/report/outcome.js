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

/** "s → p, then p → a → m and p → b → m, then m → t". */
function pathText(route, part) {
  const junctions = new Set(route.junctions.filter(([its]) => its === part).map(([, , node]) => node));
  const stretches = [];
  for (const arc of route.arcs[part]) {
    if (stretches.at(-1)?.at(-1) !== arc[1] || junctions.has(arc[1])) stretches.push([arc[1]]);
    stretches.at(-1).push(head(arc));
  }
  return stretches
    .map((nodes, number) => {
      const joint = !number ? "" : nodes[0] === stretches[number - 1][0] ? " and " : ", then ";
      return joint + nodes.map((node) => data.nodes[node].name).join("\u00a0→ ");
    })
    .join("");
}

function resultText(route, failure, side) {
  const parts = arriving(survivors(route, failure));
  const when = failure === null ? "With no failure" : `With ${failureName(failure)} down`;
  if (parts.length === 3) return `${when}: delivered, and all three sub-flows arrive.`;
  if (parts.length === 2) return `${when}: delivered, from ${parts.join(" and ")}.`;
  const node = failure !== null && failure < FIRST_GROUP ? failure - FIRST_NODE : -1;
  if (node === route.source || node === route.target) return `${when}: not delivered, as that is one of its ends.`;
  const excuse = side === "after" && node >= 0 && !route.protectsNodes ? " It is not protected from node failures." : "";
  return `${when}: not delivered.${excuse}`;
}

// Each outcome is a caption for above the map, and rows for below it.

function serviceOutcome(service, failure, side) {
  const route = service[side];
  if (!route) return { caption: [write("span", "result caution", service.blocked ? `Blocked. ${service.blocked}` : "It has no route.")], rows: [] };
  const alive = survivors(route, failure);
  const rows = PARTS.map((name, part) => {
    const key = draw("svg", { viewBox: "-14 -5 28 10", "aria-hidden": true });
    key.append(draw("path", { class: `flow part${part}`, d: "M-13,0H13" }));
    const state = alive & (1 << part) ? write("span", "tag good", "arrives") : write("span", "tag bad", "lost");
    return write("li", "subflow", key, write("b", "", name), state, write("span", "muted", pathText(route, part)));
  });
  const title = service.before ? [write("span", "kicker", service.after ? side : "before its removal"), " "] : [];
  const tone = arriving(alive).length >= 2 ? "good" : "bad";
  return { caption: [write("b", "on-paper", `${service.name} `), ...title, write("span", `result ${tone}`, resultText(route, failure, side))], rows };
}

function networkOutcome(failure) {
  if (failure === null) {
    return { caption: [write("span", "muted", "Thicker links are fuller. Choose a service to see its sub-flows.")], rows: [] };
  }
  const touched = data.services
    .map(({ name, after }, number) => ({ name, number, after, parts: after && arriving(survivors(after, failure)) }))
    .filter(({ after, parts }) => after && (failure in after.survivors || parts.length < 3))
    .sort((a, b) => a.parts.length - b.parts.length);
  const lost = touched.filter(({ parts }) => parts.length < 2).length;
  const rows = touched.map(({ name, number, parts }) => {
    const link = Object.assign(write("a", "", name), { href: "#map" });
    link.dataset.service = number;
    const state = parts.length < 2 ? write("span", "tag bad", "not delivered") : write("span", "muted", parts.join(", "));
    return write("li", "", link, " ", state);
  });
  const services = `${touched.length} service${touched.length === 1 ? " is" : "s are"}`;
  const text = `With ${failureName(failure)} down: ${services} touched, and ${lost || "none"} lost.`;
  return { caption: [write("span", `result ${lost ? "bad" : "good"}`, text)], rows };
}

