// What the views share: building elements, writing numbers, and painting boxes on a canvas.
"use strict";

const ROOT_STYLE = getComputedStyle(document.documentElement);
const COLOURS = Object.fromEntries(
  ["ink", "muted", "rule", "wash", "free", "used", "partly", "overhead", "changed", "fault"]
    .map(name => [name, ROOT_STYLE.getPropertyValue(`--${name}`).trim()]));

/** The size of the page's text in pixels. Everything on a canvas is measured in these. */
let rem = parseFloat(ROOT_STYLE.fontSize);
const SMALLEST_TEXT = 0.65;
const FONT_FAMILY = ROOT_STYLE.fontFamily; // read once: asking during a step would force a layout

/** Strings among the children become text, never markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** The label is one child, or an array of them. */
function button(className, label, onClick) {
  const made = element("button", className, ...[label].flat());
  made.addEventListener("click", onClick);
  return made;
}

function legendKeys(labels) {
  return Object.entries(labels).map(([look, label]) => element("span", `key ${look}`, label));
}

const NUMBER_FORMAT = new Intl.NumberFormat("en");
const grouped = number => NUMBER_FORMAT.format(number);
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** "3", "3 and 5", "3, 1 and 4". */
function listed(items) {
  return items.length < 2 ? items.join("") : `${items.slice(0, -1).join(", ")} and ${items.at(-1)}`;
}

/** Clears a canvas and gives it this size in CSS pixels, sharp on any screen. */
function prepareCanvas(canvas, width, height) {
  const scale = window.devicePixelRatio;
  for (const [side, length] of Object.entries({width, height})) {
    const pixels = Math.round(length * scale);
    if (canvas[side] !== pixels) canvas[side] = pixels; // even the same value would reallocate
    canvas.style[side] = `${pixels / scale}px`;
  }
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(scale, scale);
  pen.textBaseline = "middle";
  return pen;
}

function setFont(pen, size, weight = "normal") {
  pen.font = `${weight} ${size}px ${FONT_FAMILY}`;
}

function fillBox(pen, box, colour) {
  pen.fillStyle = colour;
  pen.fillRect(box.x, box.y, box.width, box.height);
}

/** The line lies just inside the box. */
function outlineBox(pen, box, colour, thickness) {
  const line = Math.min(thickness, box.width / 2, box.height / 2);
  pen.strokeStyle = colour;
  pen.lineWidth = line;
  pen.strokeRect(box.x + line / 2, box.y + line / 2, box.width - line, box.height - line);
}

/** Rings what this step changed. The dark edge makes it stand out without its hue. */
function highlightBox(pen, box) {
  const grow = margin => ({x: box.x - margin, y: box.y - margin,
                           width: box.width + 2 * margin, height: box.height + 2 * margin});
  outlineBox(pen, grow(0.19 * rem), COLOURS.ink, 1);
  outlineBox(pen, grow(0.19 * rem - 1), COLOURS.changed, 0.25 * rem);
}

function hatchBox(pen, box, colour) {
  pen.save();
  pen.beginPath();
  pen.rect(box.x, box.y, box.width, box.height);
  pen.clip();
  pen.beginPath();
  for (let x = box.x - box.height; x < box.x + box.width; x += 0.5 * rem) {
    pen.moveTo(x, box.y + box.height);
    pen.lineTo(x + box.height, box.y);
  }
  pen.strokeStyle = colour;
  pen.lineWidth = 0.14 * rem;
  pen.stroke();
  pen.restore();
}

/** Writes the first of the labels that fits, if need be a little smaller, in the box's middle. */
function labelBox(pen, box, labels, colour, size, weight) {
  if (labels.length === 0 || box.width < 0.7 * rem || size < SMALLEST_TEXT * rem) return;
  setFont(pen, size, weight);
  const sizeFor = text => Math.min(size, size * (box.width - 4) / pen.measureText(text).width);
  const label = labels.find(text => sizeFor(text) >= SMALLEST_TEXT * rem);
  if (label === undefined) return;
  setFont(pen, Math.floor(sizeFor(label)), weight);
  pen.fillStyle = colour;
  pen.textAlign = "center";
  pen.fillText(label, box.x + box.width / 2, box.y + box.height / 2 + 1);
}

/** Dark text on every look but the dark one. */
const inkOn = look => (look === "used" ? COLOURS.free : COLOURS.ink);
