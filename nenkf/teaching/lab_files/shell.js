// What the laboratories share: their place in the page, their controls, and their clock.
const { argsort, mix, pen } = Lab;

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// The page's text colour tells its theme, on the site and in any notebook viewer alike.
function palette(host, given) {
  const ink = getComputedStyle(host)
    .color.match(/[\d.]+/g)
    .slice(0, 3)
    .map(Number);
  const dark = ink[1] > 128;
  const colors = { dark, ink, soft: mix(ink, [128, 128, 128], 0.55) };
  for (const [role, hex] of Object.entries(given)) {
    const color = hex.match(/\w\w/g).map((pair) => Number.parseInt(pair, 16));
    colors[role] = dark ? mix(color, [255, 255, 255], Math.max(...color) < 200 ? 0.25 : 0.1) : color;
    colors[`${role}Text`] = dark ? colors[role] : color.map((v) => 0.7 * v);
  }
  return colors;
}

// Each control shows a key of the state. `ui.set` changes the state, and `ui.sync` the controls.
function controls(ui, stops) {
  const followers = [];
  const follow = (update, node) => followers.push(update) && node;
  const shows = (label) => !ui.offer.hidden.includes(label);
  const labelled = (label, ...parts) =>
    shows(label) &&
    element("div", { class: "control", role: "group", "aria-label": label }, element("span", {}, label), ...parts);
  // The label of a choice; by default, of the one that is made.
  const called = (key, value = ui.state[key]) => ui.offer.menus[key]?.[value] ?? String(value);
  function button(label, press, attributes = {}) {
    const made = element("button", attributes, label);
    made.addEventListener("click", () => {
      press();
      ui.sync();
    });
    return shows(label) && made;
  }
  function option(key, value) {
    const made = button(called(key, value), () => ui.set(key, value));
    return follow(() => made.setAttribute("aria-pressed", ui.state[key] === value), made);
  }
  function slider(key, label, words = String, values = stops[key]) {
    const input = element("input", { type: "range", max: values.length - 1, "aria-label": label });
    const output = element("span", { class: "value", "aria-hidden": true });
    input.addEventListener("input", () => ui.set(key, values[input.value]));
    input.stops = () => values.map((v) => String(words(v)));
    const update = () => {
      input.value = argsort(values.map((v) => Math.abs(v - ui.state[key]) || 0))[0];
      output.textContent = words(ui.state[key]);
      input.setAttribute("aria-valuetext", output.textContent);
    };
    return follow(update, labelled(label, input, output));
  }
  const choice = (key, label, names = ui.offer.menus[key] ? Object.keys(ui.offer.menus[key]) : stops[key]) =>
    labelled(label, element("div", { class: "choices" }, ...names.map((name) => option(key, name))));
  function play() {
    const made = button("", () => ui.set("playing", !ui.state.playing), { class: "main" });
    return follow(() => made.replaceChildren(ui.state.playing ? "Pause" : "Play"), made);
  }
  // A control that the chapter leaves out is `false`, and so is a box with nothing in it.
  const box = (kind, ...children) =>
    children.some(Boolean) && element("div", { class: kind }, ...children.filter(Boolean));
  return { followers, shows, called, button, option, slider, choice, play, box };
}

// Frames are drawn only while something moves and the laboratory is on the screen.
function clock(ui, host, setup) {
  const [glides, calm] = [new Map(), matchMedia("(prefers-reduced-motion: reduce)")];
  let [visible, pending, last, seconds, moving] = [false, false, 0, 0, false];
  function frame(now) {
    [pending, moving] = [false, false];
    if (!visible) return;
    seconds = last ? Math.min((now - last) / 1000, 0.1) : 1 / 60;
    ui.colors = palette(host, setup.colors);
    host.style.colorScheme = ui.colors.dark ? "dark" : "light";
    ui.view.draw(seconds);
    last = moving || ui.state.playing ? now : 0;
    if (last) wake();
  }
  function wake() {
    if (!pending) requestAnimationFrame(frame);
    pending = true;
  }
  // Follow an array through two lags in a row, which starts and stops gently.
  function glide(name, target, lag = 0.06) {
    if (glides.get(name)?.[0].length !== target.length || calm.matches) place(name, target);
    const [lead, shown] = glides.get(name);
    const share = 1 - Math.exp(-seconds / lag);
    for (const [i, goal] of target.entries()) {
      lead[i] += share * (goal - lead[i]);
      shown[i] += share * (lead[i] - shown[i]);
      moving ||= Math.abs(goal - shown[i]) > 1e-3;
    }
    return shown;
  }
  const place = (name, values) => glides.set(name, [values.slice(), values.slice()]);
  new IntersectionObserver((entries) => {
    visible = entries.at(-1).isIntersecting;
    wake();
  }).observe(host);
  new ResizeObserver(wake).observe(host);
  document.fonts.addEventListener("loadingdone", wake);
  const theme = new MutationObserver(wake);
  for (const node of [document.documentElement, document.body]) theme.observe(node, { attributes: true });
  calm.addEventListener("change", () => calm.matches && ui.set("playing", false));
  return { wake, glide, place, calm: () => calm.matches };
}

// A canvas. `on` may have press, move, release and key; the first three get the pointer's [x, y].
function picture(ui, label, on = {}) {
  const role = on.key ? { role: "application", tabindex: 0 } : { role: "img" };
  const canvas = element("canvas", { ...role, "aria-label": label });
  const names = {
    pointerdown: "press",
    pointermove: "move",
    pointerup: "release",
    pointercancel: "leave",
    pointerleave: "leave",
  };
  for (const [type, name] of Object.entries(names)) {
    canvas.addEventListener(type, (event) => {
      if (!on[name] || event.button > 0 || !event.isPrimary) return;
      if (name === "press") canvas.setPointerCapture(event.pointerId);
      on[name]([event.offsetX, event.offsetY], event.pointerType === "touch");
      ui.sync();
    });
  }
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.altKey || event.metaKey || !on.key?.(event.key)) return;
    event.preventDefault();
    ui.sync();
  });
  return Object.assign(canvas, { pen: (height) => pen(canvas, height, ui.colors) });
}

function mount(host, setup) {
  const ui = { state: JSON.parse(host.dataset.state), offer: JSON.parse(host.dataset.offer) };
  Object.assign(ui, controls(ui, setup.stops), clock(ui, host, setup), {
    stops: setup.stops,
    picture: (...parts) => picture(ui, ...parts),
    note: (kind, ...words) => element("p", { class: kind, "aria-live": "polite" }, ...words),
    say: (note, words) => note.textContent === words || note.replaceChildren(words),
    sync() {
      for (const update of ui.followers) update();
      ui.wake();
    },
    set(key, value) {
      ui.state[key] = value;
      ui.view.changed(key);
      ui.sync();
    },
  });
  ui.view = Lab.build(ui);
  const live = ui.box("lab", ...ui.view.parts);
  live.style.setProperty("--accent", setup.colors.prior);
  host.attachShadow({ mode: "open" }).append(element("style", {}, setup.style), live, element("slot"));
  // JupyterLab would take the arrow keys for its own.
  host.setAttribute("data-lm-suppress-shortcuts", "true");
  host.lab = ui;
  ui.sync();
}

Lab.start = (setup) => {
  for (const host of document.querySelectorAll(`.nenkf-lab[data-lab="${setup.name}"]`)) {
    if (!host.shadowRoot) mount(host, setup);
  }
};
