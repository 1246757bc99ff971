// What the live page, the set-up page and the board share. Addresses are relative, so that a proxy may add a prefix.
const PATIENCE_MS = 6000;
const one = (selector) => document.querySelector(selector);

function on(kind, selector, handle) {
  document.addEventListener(kind, (event) => {
    const target = event.target.closest(selector);
    if (target) handle(event, target);
  });
}

// The parts of this page that change, as the server draws them now. A refusal is thrown with its status.
async function fetchParts() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return new DOMParser().parseFromString(await response.text(), "text/html").querySelectorAll("[data-live]");
}

function post(action, request) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  return fetch(`api/${action}`, options)
    .then((response) => response.json())
    .catch(() => ({ message: "There was no answer, so it may not have been done." }));
}

function tell(output, answer) {
  output.textContent = answer.message;
  output.className = answer.success ? "good" : "bad";
}

function frameOf(map) {
  const [floor, west, north, scale] = map.dataset.map.split(" ").slice(1).map(Number);
  return { floor, west, north, scale };
}

function pointAt(event, map) {
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  const { floor, west, north, scale } = frameOf(map);
  return { x_m: west + at.x / scale, y_m: north - at.y / scale, floor };
}

function showAt(dot, map, point) {
  const { floor, west, north, scale } = frameOf(map);
  dot.setAttribute("cx", (point.x_m - west) * scale);
  dot.setAttribute("cy", (north - point.y_m) * scale);
  dot.setAttribute("visibility", floor === point.floor ? "visible" : "hidden");
}
