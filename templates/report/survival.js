// What becomes of a service while several things are down, worked out from its traced legs.
// Failures are numbered: the links, then the nodes, then the shared-risk groups.

const data = JSON.parse(document.getElementById("data").textContent);
const PARTS = ["A", "B", "A xor B"];
const FIRST_NODE = data.links.length;
const FIRST_GROUP = FIRST_NODE + data.nodes.length;
const AT_ENCODER = 0, AT_DECODER = -1;

/** For each link, the failures that take it down; and for each failure, the links that it takes. */
const CAUSES = data.links.map(({ a, b }, link) => [link, FIRST_NODE + a, FIRST_NODE + b]);
data.groups.forEach(({ links }, group) => links.forEach((link) => CAUSES[link].push(FIRST_GROUP + group)));
const EFFECTS = Array.from({ length: FIRST_GROUP + data.groups.length }, () => []);
CAUSES.forEach((failures, link) => failures.forEach((failure) => EFFECTS[failure].push(link)));

const isNode = (failure) => failure >= FIRST_NODE && failure < FIRST_GROUP;
const isEnd = (route, failure) => failure === FIRST_NODE + route.source || failure === FIRST_NODE + route.target;
const linksDown = (failures) => new Set(failures.flatMap((failure) => EFFECTS[failure]));
const linksOf = (route) => route.ways.flat(2).flatMap((leg) => leg.slice(2));

function arrives(legs, down) {
  const reached = new Set([AT_ENCODER]);
  for (const [start, end, ...links] of legs) {
    if (reached.has(start) && !links.some((link) => down.has(link))) reached.add(end);
  }
  return reached.has(AT_DECODER);
}

/** The numbers of the sub-flows that arrive in every direction. */
const survivors = (route, down) => [...PARTS.keys()].filter((part) => route.ways.every((way) => arrives(way[part], down)));
const isUp = (route, down) => route.ways.every((way) => way.filter((legs) => arrives(legs, down)).length >= 2);

/** The state, and the further failures that the service should survive and would not. */
function health(route, failures) {
  if (!isUp(route, linksDown(failures))) return { state: "down", exposedTo: [] };
  const exposedTo = [...new Set(linksOf(route).flatMap((link) => CAUSES[link]))]
    .filter((failure) => !isNode(failure) || (route.protectsNodes && !isEnd(route, failure)))
    .filter((failure) => !isUp(route, linksDown([...failures, failure])))
    .sort((a, b) => a - b);
  return { state: exposedTo.length ? "exposed" : "protected", exposedTo };
}

