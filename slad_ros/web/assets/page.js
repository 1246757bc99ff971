// The server draws everything. This keeps the page fresh, and turns taps into requests.
const PERIOD_MS = 1000;
const TAP_MS = 700; // A part that is replaced during a tap would lose it. A longer press holds nothing back.
let spot = null; // The point chosen on the map.
let found = null; // Where the object that was asked for is.
let marked = null; // The span chosen on the timeline, which stands still meanwhile.
let pressedAt = -Infinity;
const shown = new Map(); // Each live part as the server last drew it.

async function refresh() {
  try {
    const parts = await fetchParts();
    const names = (all) => [...all].map((part) => part.dataset.live).join();
    if (names(parts) !== names(document.querySelectorAll("[data-live]"))) return location.reload();
    for (const part of parts) replace(part);
    document.body.classList.remove("offline");
  } catch (error) {
    if (error.status === 401 || error.status === 403) location.reload(); // To show the refusal, and none of the data.
    else document.body.classList.add("offline");
  }
  drawSpot();
}

function replace(part) {
  const name = part.dataset.live;
  const old = one(`[data-live="${name}"]`);
  if (shown.get(name) === part.outerHTML || performance.now() - pressedAt < TAP_MS || (name === "recent" && marked)) return;
  shown.set(name, part.outerHTML);
  if (old.querySelector("details[open]")) part.querySelector("details")?.setAttribute("open", "");
  const focused = [...old.querySelectorAll("a, summary, button")].indexOf(document.activeElement);
  old.replaceWith(part);
  part.querySelectorAll("a, summary, button")[focused]?.focus({ preventScroll: true });
}

async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, PERIOD_MS);
}

function drawSpot() {
  const map = one(".teaching .map");
  if (map && spot) showAt(map.querySelector(".here"), map, spot);
  if (map && found) {
    const ring = map.querySelector(".found") ?? map.appendChild(map.querySelector(".here").cloneNode());
    ring.setAttribute("class", "found");
    ring.setAttribute("r", 12);
    showAt(ring, map, found);
  }
}

function chooseSpot(event, map) {
  spot = pointAt(event, map);
  drawSpot();
}

function shareOf(event, drawing) {
  const box = drawing.getBoundingClientRect();
  return Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
}

function mark(shares) {
  const timeline = one("#recent");
  const band = timeline?.querySelector(".cursor");
  band?.setAttribute("visibility", shares ? "visible" : "hidden");
  marked = null;
  if (!shares) return;
  const [from, to] = [...shares].sort((a, b) => a - b);
  const [start, end] = timeline.dataset.span.split(" ").map(Number);
  marked = { start_s: start + from * (end - start), end_s: start + to * (end - start) };
  band.setAttribute("x", `${100 * from}%`);
  band.setAttribute("width", `${100 * (to - from)}%`);
  one("[name=span]").value = "marked";
}

function drag(event, timeline) {
  const from = shareOf(event, timeline);
  timeline.setPointerCapture(event.pointerId);
  mark(null);
  timeline.onpointermove = (move) => mark([from, shareOf(move, timeline)]);
  timeline.onlostpointercapture = () => (timeline.onpointermove = null);
}

// A form's request, or else a sentence that says what is missing.
function requestOf(form, button) {
  const fields = Object.fromEntries(new FormData(form));
  switch (form.dataset.action) {
    case "accept":
    case "acknowledge":
    case "rename":
    case "find":
      return fields;
    case "undo":
      return { id: Number(button.value) };
    case "walk":
      if (button.name === "room") return { step: "room", room: button.value };
      return { step: button.value, room: fields.other, point: spot };
    case "here":
      return spot ?? "Tap the map first.";
    case "place":
      return spot ? { ...spot, ...(button.name === "forget" ? {} : { name: fields.name }) } : "Tap the map first.";
    case "label": {
      const span = fields.span === "marked" ? marked : { start_s: -Number(fields.span), end_s: 0 };
      const activity = fields.activity.trim().toLowerCase().replace(/\s+/g, "_");
      return span ? { ...span, activity } : "Drag across the timeline first.";
    }
  }
}

async function send(form, button) {
  const request = requestOf(form, button);
  let answer = { message: request };
  if (typeof request !== "string") {
    button.disabled = true;
    answer = await post(button.name === "forget" ? "forget" : form.dataset.action, request);
    button.disabled = false;
  }
  tell(form.querySelector("output"), answer);
  if (answer.success && form.dataset.action === "label") mark(null);
  if (answer.success && button.name === "forget") spot = null; // So that a second tap forgets no other place.
  if (answer.success && form.dataset.action === "walk") await refresh();
  if (answer.success && form.dataset.action === "accept") location.reload();
  if (answer.point) {
    found = { x_m: answer.point[0], y_m: answer.point[1], floor: answer.point[2] };
    if (frameOf(one(".map")).floor !== found.floor) history.replaceState(null, "", withChoice("floor", found.floor));
    await refresh();
    one(".map").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }
}

function withChoice(name, value) {
  const choices = new URLSearchParams(location.search);
  choices.set(name, value);
  return `?${choices}`;
}

function openDate(input) {
  if (input.value && input.value !== input.defaultValue && input.checkValidity()) location.href = withChoice("day", input.value);
}

function openDay(event, chart) {
  const { first, days } = chart.closest(".charts").dataset;
  const index = Math.min(Math.floor(shareOf(event, chart) * days), days - 1);
  location.href = withChoice("day", new Date(Date.parse(first) + index * 864e5).toISOString().slice(0, 10));
}

on("pointerdown", "main", () => (pressedAt = performance.now()));
addEventListener("pointerup", () => setTimeout(() => (pressedAt = -Infinity)));
on("click", ".teaching .map", chooseSpot);
on("pointerdown", ".teaching #recent", drag);
on("change", "[name=span]", (_, select) => select.value === "marked" || mark(null));
// A date that is being typed changes at each key, so it opens only on Enter, or on leaving the field.
on("keydown", "[type=date]", (event, input) => (event.key === "Enter" ? openDate(input) : (input.dataset.typed = "yes")));
on("pointerdown", "[type=date]", (_, input) => delete input.dataset.typed);
on("change", "[type=date]", (_, input) => input.dataset.typed || openDate(input));
on("focusout", "[type=date]", (event, input) => event.relatedTarget || openDate(input));
on("click", "#trends svg", openDay);
on("submit", "form", (event, form) => {
  event.preventDefault();
  send(form, event.submitter);
});
if (one("[data-live]")) {
  setTimeout(keepFresh, PERIOD_MS);
  // A phone that wakes must not show the old picture as the present one.
  document.addEventListener("visibilitychange", () => (document.hidden ? document.body.classList.add("offline") : refresh()));
}
