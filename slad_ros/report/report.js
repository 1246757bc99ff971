// Pointing at the timeline shows on each map where the person was then. The page is complete without this.
function point(event) {
  const timeline = event.target.closest?.("#timeline");
  const positions = JSON.parse((timeline ? document.getElementById("positions") : null)?.textContent ?? "null");
  if (!positions) return;
  const box = timeline.getBoundingClientRect();
  const share = Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
  const cursor = timeline.querySelector(".cursor");
  cursor.setAttribute("x", `${100 * share}%`);
  cursor.setAttribute("visibility", "visible");
  for (const map of document.querySelectorAll("[data-map]")) {
    const [track, floor, west, north, scale] = map.dataset.map.split(" ");
    const [x, y, on] = positions[track]?.[Math.round(share * (positions[track].length - 1))] ?? [0, 0, null];
    const dot = map.querySelector(".here");
    dot.setAttribute("cx", (x - west) * scale);
    dot.setAttribute("cy", (north - y) * scale);
    dot.setAttribute("visibility", on === Number(floor) ? "visible" : "hidden");
  }
}

document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
