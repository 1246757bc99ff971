// The set-up page. The server draws everything and keeps the site; this turns taps and drags into requests.
const MOST_PICTURE_MB = 20;
const floor = Number(one("main").dataset.floor);
let tool = null; // The data of the chosen tool's button.
let taps = []; // In metres, until the tool has enough.
let dragged = false; // The click that ends a drag is no tap.

function choose(name) {
  const buttons = [...document.querySelectorAll(".tools button")];
  const chosen = buttons.find((button) => button.dataset.name === name) ?? buttons[0];
  tool = chosen?.dataset;
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
  for (const field of document.querySelectorAll("[data-for]")) field.hidden = field.dataset.for !== tool?.action;
  one(".tools + .hint").textContent = tool?.hint ?? "";
  setTaps([]);
}

function setTaps(points) {
  taps = points;
  for (const old of document.querySelectorAll(".tapped")) old.remove();
  for (const point of points) {
    const dot = one(".map .here").cloneNode();
    dot.classList.add("tapped");
    showAt(one(".map").appendChild(dot), one(".map"), point);
  }
}

async function act(action, request) {
  document.body.classList.add("busy");
  const answer = await post(action, { ...request, floor });
  const wasScaling = tool?.action === "scale";
  for (const part of await fetchParts().catch(() => [])) one(`[data-live="${part.dataset.live}"]`).replaceWith(part);
  choose(wasScaling && answer.success ? null : tool?.name);
  tell(one("output"), answer);
  document.body.classList.remove("busy");
  return answer.success;
}

// The tool's request, once it has its taps and its fields.
async function useTool() {
  const fields = [...document.querySelectorAll(`[name][data-for="${tool.action}"]`)];
  const missing = fields.find((field) => !field.value.trim());
  if (taps.length < tool.taps) return tell(one("output"), { message: "" });
  if (missing) {
    missing.focus();
    return tell(one("output"), { message: `Type the ${missing.getAttribute("aria-label").toLowerCase()}, and press Enter.` });
  }
  const typed = fields.map(({ name, value }) => [name, name === "length_m" ? value.replace(",", ".").replace(/ *m *$/, "") : value]);
  const [at, to] = taps.map(({ x_m, y_m }) => [x_m, y_m]);
  if (await act(tool.action, { ...JSON.parse(tool.fields), ...Object.fromEntries(typed), at, to }))
    for (const field of fields) if (field.tagName === "INPUT") field.value = "";
}

function dragRadio(event, radio) {
  const map = one(".map");
  radio.setPointerCapture(event.pointerId);
  radio.onpointermove = (move) => {
    dragged ||= Math.hypot(move.clientX - event.clientX, move.clientY - event.clientY) > 4;
    if (dragged) showAt(radio, map, pointAt(move, map));
  };
  radio.onpointerup = (up) => {
    const { x_m, y_m } = pointAt(up, map);
    radio.onpointermove = radio.onpointerup = null;
    if (dragged) act("radio", { section: radio.dataset.section, id: radio.dataset.id, at: [x_m, y_m] });
  };
}

const inBase64 = (file) =>
  new Promise((resolve) => {
    const reader = new FileReader();
    reader.onload = () => resolve([file.name, reader.result.split(",")[1] ?? ""]);
    reader.readAsDataURL(file);
  });

async function upload(_, input) {
  const files = [...input.files];
  input.value = "";
  if (files.reduce((bytes, file) => bytes + file.size, 0) > MOST_PICTURE_MB * 2 ** 20)
    tell(one("output"), { message: `The picture is over the limit of ${MOST_PICTURE_MB} MB. Crop it, or make it smaller.` });
  else if (files.length) await act("picture", { files: Object.fromEntries(await Promise.all(files.map(inBase64))) });
  one("output").scrollIntoView({ block: "nearest" });
}

on("pointerdown", ".map", () => (dragged = false));
on("pointerdown", ".radio", dragRadio);
on("click", ".map", (event, map) => {
  if (dragged || !tool || document.body.classList.contains("busy")) return;
  setTaps([...(taps.length < tool.taps ? taps : []), pointAt(event, map)]);
  useTool();
});
on("click", ".tools button", (_, button) => choose(button.dataset.name));
on("click", "#undo", () => act("undo", {}));
on("change", "[type=file]", upload);
on("change", "[name=worn]", (_, select) => act("worn", { worn: select.value }));
on("change", "[name=id]", (_, input) => {
  const listed = [...input.list.options].find((option) => option.value === input.value);
  if (listed) one("[name=section]").value = listed.dataset.section;
});
on("submit", "form", (event) => {
  event.preventDefault();
  useTool();
});
choose(null);
