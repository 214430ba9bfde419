// What the page can do beyond the PDF. Everything reads without it, and it holds none of the report's mathematics.
"use strict";

// Enlarge an image, with a wipe where it has a pair

const viewer = document.getElementById("viewer");
const stage = viewer.querySelector(".stage");
const wipe = viewer.querySelector(".wipe");
const wipeInput = wipe.querySelector("input");
const photos = [...document.querySelectorAll("main svg image[data-key]")];
let opener = null;

const titleOf = (image) => image.dataset.title ?? image.alt;

// Return [after, before], or just [image]. A partner in the same figure is preferred.
function pairOf(image) {
  if (!image.dataset.key) return [image];
  const neighbors = photos.filter((other) => other !== image && other.closest("svg") === image.closest("svg"));
  const candidates = [...neighbors, ...photos.filter((other) => other !== image)];
  const before = candidates.find((other) => other.dataset.key === image.dataset.before);
  if (before) return [image, before];
  const after = candidates.find((other) => other.dataset.before === image.dataset.key);
  return after ? [after, image] : [image];
}

function copyOf(image) {
  const copy = new Image();
  copy.src = image.src ?? image.href.baseVal;
  copy.alt = titleOf(image);
  copy.style.imageRendering = image.style.imageRendering;
  return copy;
}

function moveWipe(percent) {
  wipeInput.value = percent;
  stage.style.setProperty("--wipe", `${wipeInput.value}%`);
}

function enlarge(image) {
  const [after, before] = pairOf(image);
  const { width, height } = image.getBoundingClientRect();
  stage.style.setProperty("--aspect", width / height);
  stage.replaceChildren(...[after, before].filter(Boolean).map(copyOf));
  document.getElementById("viewer-title").textContent = titleOf(image);
  wipe.hidden = !before;
  opener = image;
  viewer.showModal();
  if (before) {
    wipe.querySelector(".before").textContent = titleOf(before);
    wipe.querySelector(".after").textContent = titleOf(after);
    moveWipe(50);
    wipeInput.focus();
  }
}

function followPointer(event) {
  if (!event.buttons) return;
  const box = stage.getBoundingClientRect();
  moveWipe((100 * (event.clientX - box.left)) / box.width);
}

for (const image of [...photos, ...document.querySelectorAll("main img:not(a img)")]) {
  image.classList.add("enlarges");
  image.setAttribute("tabindex", "0");
  image.setAttribute("role", "button");
  image.setAttribute("aria-label", `Enlarge: ${titleOf(image)}`);
  image.addEventListener("click", () => enlarge(image));
  image.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    enlarge(image);
  });
}
wipeInput.addEventListener("input", () => moveWipe(wipeInput.value));
stage.addEventListener("pointerdown", followPointer);
stage.addEventListener("pointermove", followPointer);
viewer.addEventListener("close", () => opener.focus());

// The rate slider. The notebook computed each rate's table, bars and target; this only applies and draws them.

const PLOT_HEIGHT = 196;

function paint(canvas, original, table) {
  const result = new ImageData(original.width, original.height);
  for (let red = 0; red < original.data.length; red += 4) {
    result.data.fill(table[original.data[red]], red, red + 3);
    result.data[red + 3] = 255; // opaque
  }
  canvas.getContext("2d").putImageData(result, 0, 0);
}

function plot(place, step) {
  const y = (count) => PLOT_HEIGHT * (1 - count / step.limit);
  const bars = step.bars.map((count) => `V${y(count)}h1`).join("");
  const target = step.target.map((count, bin) => `${bin + 0.5},${y(count)}`).join(" ");
  place.querySelector(".bars").setAttribute("d", `M0,${PLOT_HEIGHT}${bars}V${PLOT_HEIGHT}Z`);
  place.querySelector(".target").setAttribute("d", `M${target}`);
  place.querySelector(".most").textContent = Math.round(step.limit).toLocaleString("en-US");
}

async function startSlider(place, { address, white, start, steps }) {
  if (!steps.length) return;
  const image = new Image();
  image.src = address;
  await image.decode();
  place.append(document.getElementById("slider").content.cloneNode(true));
  place.querySelector(".white").textContent = white;

  const canvas = place.querySelector("canvas");
  [canvas.width, canvas.height] = [image.width, image.height];
  const context = canvas.getContext("2d");
  context.drawImage(image, 0, 0);
  const original = context.getImageData(0, 0, image.width, image.height);

  const input = place.querySelector("input");
  input.max = steps.length - 1;
  input.value = Math.max(0, steps.findIndex((step) => step.rate >= start));
  function redraw() {
    const step = steps[input.value];
    place.querySelector("output").value = step.rate;
    input.setAttribute("aria-valuetext", `Rate ${step.rate}`);
    paint(canvas, original, step.table);
    plot(place, step);
  }
  input.addEventListener("input", redraw);
  redraw();
}

const sliders = JSON.parse(document.getElementById("sliders").textContent);
for (const place of document.querySelectorAll('[data-block="slider"]')) {
  startSlider(place, sliders[place.dataset.number]);
}

// Narrow screens: fold the contents, and let the keyboard reach whatever scrolls sideways

const contents = document.querySelector("nav details");
if (contents && !matchMedia("(min-width: 64rem)").matches) contents.open = false;

const watcher = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    if (target.scrollWidth > target.clientWidth) target.setAttribute("tabindex", "0");
    else target.removeAttribute("tabindex");
  }
});
for (const box of document.querySelectorAll('pre, table, math[display="block"]')) watcher.observe(box);
