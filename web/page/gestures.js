// Turn the mouse, fingers and keys on the canvas into actions. Distances are in CSS pixels.

const KEY_STEP = 64;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** `actions` has pan(right, down), zoom(factor, x, y), reset(), toggle() and shuffle(). */
export function watchGestures(canvas, actions) {
  const pointers = new Map();
  const place = (event) => {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, spread: Math.hypot(a.x - b.x, a.y - b.y) };
  };

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
  };
  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, place(event));
    const after = grip();
    actions.pan(before.x - after.x, before.y - after.y);
    if (before.spread && after.spread) actions.zoom(after.spread / before.spread, after.x, after.y);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);

  const onWheel = (event) => {
    event.preventDefault();
    const { x, y } = place(event);
    const distance = event.deltaY * (event.deltaMode ? 32 : 1);
    actions.zoom(2 ** (-distance / (event.ctrlKey ? 100 : 400)), x, y); // a touchpad's pinch sets ctrlKey
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const keys = {
    "+": () => actions.zoom(2),
    "=": () => actions.zoom(2),
    "-": () => actions.zoom(0.5),
    0: actions.reset,
    " ": actions.toggle,
    n: actions.shuffle,
    N: actions.shuffle,
  };
  canvas.onkeydown = (event) => {
    const arrow = ARROWS[event.key]?.map((n) => n * KEY_STEP * (event.shiftKey ? 8 : 1));
    const action = arrow ? () => actions.pan(...arrow) : keys[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
}
