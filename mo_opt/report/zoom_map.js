// Moves and zooms the map by changing the part of the picture that is in view.
const map = document.querySelector(".map svg");
const controls = document.querySelector(".map .controls");
const view = map.viewBox.baseVal;
const whole = { width: view.width, height: view.height };
const CLOSEST = 1 / 500; // of the whole width
const AT_A_PLACE = 1 / 12;

function pointAt(event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
}

function middle() {
  return { x: view.x + view.width / 2, y: view.y + view.height / 2 };
}

function show(centre, width) {
  view.width = width;
  view.height = (width * whole.height) / whole.width;
  view.x = Math.min(Math.max(centre.x, 0), whole.width) - view.width / 2;
  view.y = Math.min(Math.max(centre.y, 0), whole.height) - view.height / 2;
  map.style.setProperty("--pixel", 1 / map.getScreenCTM().a);
}

function showAll() {
  show({ x: whole.width / 2, y: whole.height / 2 }, whole.width);
}

// The fixed point stays where it is on the screen.
function zoom(factor, fixed) {
  const width = Math.min(Math.max(factor * view.width, CLOSEST * whole.width), whole.width);
  const scale = width / view.width;
  const { x, y } = middle();
  show({ x: fixed.x + scale * (x - fixed.x), y: fixed.y + scale * (y - fixed.y) }, width);
}

function move(across, down) {
  show({ x: middle().x + across, y: middle().y + down }, view.width);
}

const pointers = new Map();
map.addEventListener("pointerdown", (event) => {
  map.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
});
map.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
map.addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((each) => each !== event);
  if (other) {
    const distance = (to) => Math.hypot(to.clientX - other.clientX, to.clientY - other.clientY);
    zoom((distance(last) + 1) / (distance(event) + 1), pointAt(other));
  } else {
    move(pointAt(last).x - pointAt(event).x, pointAt(last).y - pointAt(event).y);
  }
});
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, pointAt(event));
});
map.addEventListener("keydown", (event) => {
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  if (!(event.key in steps)) return;
  event.preventDefault();
  move(...steps[event.key].map((step) => (step * view.width) / 8));
});

for (const button of controls.querySelectorAll("button")) {
  const factor = Number(button.value);
  button.addEventListener("click", () => (factor ? zoom(factor, middle()) : showAll()));
}
controls.querySelector("select").addEventListener("change", (event) => {
  if (!event.target.value) return showAll();
  const [x, y, size] = event.target.value.split(" ").map(Number);
  show({ x, y }, Math.min(Math.max(3 * size, AT_A_PLACE * whole.width), whole.width));
});

addEventListener("resize", () => move(0, 0));
controls.hidden = false;
showAll();
