// The controls. Their values, and the failures that are held, are the page's whole state.

const MOST_PRINTED_DIFF = 200_000; // characters: about 40 pages

const [serviceChoice, failureChoice, zoom, search] = ["service", "failure", "zoom", "search"].map((id) => document.getElementById(id));
const serviceLinks = [...document.querySelectorAll("#services [data-service]")];
const chosen = (select) => (select.value === "" ? null : Number(select.value));

// The list only tries a failure, since arrow keys choose each one on the way. A click holds it.
const held = new Set();
const failed = () => [...new Set([...held, chosen(failureChoice)])].filter((failure) => failure !== null);

document.documentElement.classList.add("live");
const after = new Pane(document.getElementById("after"));
const before = new Pane(Object.assign(after.figure.cloneNode(true), { id: "before" }));
after.figure.before(before.figure);

/** With `refit`, zoom in if the whole network would be too small to read. */
function show(refit = false) {
  const number = chosen(serviceChoice), failures = failed();
  const service = data.services[number];
  before.figure.hidden = !service?.before;

  const focus = [...new Set([...nodesOf(service?.before), ...nodesOf(service?.after)])];
  const width = after.figure.clientWidth || 800;
  const whole = fit(width);
  zoom.disabled = !focus.length;
  if (refit) zoom.checked = !zoom.disabled && !whole.legible;
  const view = zoom.checked ? fit(width, focus) : whole;
  for (const pane of [before, after].filter(({ figure }) => !figure.hidden)) {
    const side = pane.figure.id;
    const { caption, rows } = service ? serviceOutcome(service, failures, side) : networkOutcome(failures);
    pane.figure.querySelector("figcaption").replaceChildren(...caption);
    pane.figure.querySelector(".outcome").replaceChildren(...rows);
    pane.show(view, service?.[side], failures);
  }

  showFailed(failures);
  for (const button of document.querySelectorAll(".groups [data-failure]")) {
    button.setAttribute("aria-pressed", failures.includes(Number(button.dataset.failure)));
  }
  document.querySelector("[aria-current]")?.removeAttribute("aria-current");
  serviceLinks[number]?.setAttribute("aria-current", true);
}

function showFailed(failures) {
  const buttons = failures.map((failure) => {
    const button = Object.assign(write("button", "", `${failureName(failure)} ✕`), { type: "button", title: "Restore" });
    button.dataset.failure = failure;
    return button;
  });
  document.querySelector("#failed span").replaceChildren(...(buttons.length ? buttons : ["nothing"]));
  document.getElementById("restore").hidden = !failures.length;
  document.getElementById("add").disabled = chosen(failureChoice) === null;
}

function toggle(failure) {
  if (!failed().includes(failure)) return held.add(failure);
  held.delete(failure);
  if (chosen(failureChoice) === failure) failureChoice.value = "";
}

function restoreAll() {
  held.clear();
  failureChoice.value = "";
  show();
}

function activate(target) {
  const { failure, service } = target.closest("[data-failure], [data-service]")?.dataset ?? {};
  if (failure) toggle(Number(failure));
  if (service) serviceChoice.value = service;
  if (failure || service) show(Boolean(service));
}

document.addEventListener("click", (event) => activate(event.target));
document.getElementById("map").addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    restoreAll();
  } else if ((event.key === "Enter" || event.key === " ") && event.target instanceof SVGElement) {
    event.preventDefault();
    activate(event.target);
  }
});
document.getElementById("restore").addEventListener("click", restoreAll);
document.getElementById("add").addEventListener("click", () => {
  held.add(chosen(failureChoice));
  failureChoice.value = "";
  failureChoice.focus();
  show();
});
serviceChoice.addEventListener("change", () => show(true));
for (const control of [failureChoice, zoom]) control.addEventListener("change", () => show());

let shownWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== shownWidth) show(true);
  shownWidth = innerWidth;
});

search.addEventListener("input", () => {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  let found = 0;
  for (const link of serviceLinks) {
    const row = link.closest("tr");
    const text = [0, 1, 2, 4].map((column) => row.cells[column].textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    found += !row.hidden;
  }
  document.getElementById("found").textContent = words.length ? `${found} of ${serviceLinks.length}` : "";
});

const LINE_KINDS = { "  +": "add", "  ~": "change", "  -": "remove", "   ": "leaf" };

function colour(fold) {
  const text = fold.querySelector("pre");
  if (!fold.open || !text || text.childElementCount) return;
  const lines = document.createDocumentFragment();
  for (const line of text.textContent.split("\n")) lines.append(write("span", LINE_KINDS[line.slice(0, 3)] ?? "service", `${line}\n`));
  text.replaceChildren(lines);
}

document.addEventListener("toggle", ({ target }) => colour(target), true);
document.getElementById("unfold")?.addEventListener("click", ({ target }) => {
  const open = target.getAttribute("aria-pressed") === "false";
  target.setAttribute("aria-pressed", open);
  target.textContent = open ? "Fold all" : "Unfold all";
  for (const fold of document.querySelectorAll("#diff details")) fold.open = open;
});

// Paper cannot be unfolded. A very long diff prints only as far as the reader has opened it.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  const short = document.getElementById("diff").textContent.length <= MOST_PRINTED_DIFF;
  openedForPrint = [...document.querySelectorAll(`${short ? "" : ".notes "}details:not([open])`)];
  for (const fold of openedForPrint) fold.open = true;
  openedForPrint.forEach(colour);
});
addEventListener("afterprint", () => openedForPrint.forEach((fold) => (fold.open = false)));

// The services are in order of urgency.
const firstShown = [(s) => s.before && s.after, (s) => s.before || s.after]
  .map((wanted) => data.services.findIndex(wanted))
  .find((number) => number >= 0);
serviceChoice.value = firstShown ?? "";
show(true);
