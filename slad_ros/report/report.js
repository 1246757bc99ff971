// Pointing at the timeline shows on each map where the person was then. The page is complete without this.
const positions = JSON.parse(document.getElementById("positions").textContent);
const timeline = document.getElementById("timeline");

function point(event) {
  const cursor = timeline.querySelector(".cursor");
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(timeline.getScreenCTM().inverse());
  const left = Number(timeline.dataset.left);
  const column = Math.round(Math.min(Math.max(at.x - left, 0), Number(timeline.dataset.width)));
  cursor.setAttribute("transform", `translate(${left + column})`);
  cursor.setAttribute("visibility", "visible");
  for (const map of document.querySelectorAll("[data-map]")) {
    const [track, floor, west, north, scale] = map.dataset.map.split(" ");
    const [x, y, on] = positions[track][column] ?? [0, 0, null];
    const dot = map.querySelector(".here");
    dot.setAttribute("cx", (x - west) * scale);
    dot.setAttribute("cy", (north - y) * scale);
    dot.setAttribute("visibility", on === Number(floor) ? "visible" : "hidden");
  }
}

if (positions) timeline.addEventListener("pointermove", point);
