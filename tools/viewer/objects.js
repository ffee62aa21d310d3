// A student's object allocator. Its slabs are unknown, so this draws its objects in their pages.
"use strict";

const PAGES_IN_VIEW = 5;
const LEAST_CLOSE_UP = 128; // bytes
const ENLARGED_UP_TO = 256; // an object of more bytes can be seen in its page

const overlaps = (a, b) => a.place < b.place + b.size && b.place < a.place + a.size;

/** Of a wrong answer, the bytes that it shares with its victim. Anything else stays whole. */
function damagedPart({place, size, victim = {place, size}}) {
  const start = Math.max(place, victim.place);
  return {place: start, size: Math.min(place + size, victim.place + victim.size) - start};
}

/** The pages that some bytes lie in. */
const pagesOfBytes = ({place, size}) =>
  ({first: pageOf(place), count: pageOf(place + Math.max(size, 1) - 1) - pageOf(place) + 1});

/** Draws a stretch of bytes to scale. What is wrong takes the lower half, to show what it hits. */
function paintBytes(run, stretch, {step, changed, wrong}, width) {
  const margin = 0.22 * rem, height = (wrong ? 2.2 : 1.6) * rem, canvas = element("canvas");
  const pen = prepareCanvas(canvas, width, height + 2 * margin);
  const xOf = place => margin + (width - 2 * margin) *
                       Math.max(0, Math.min(1, (place - stretch.place) / stretch.size));
  const boxOf = ({place, size}, least = 1) =>
    ({x: xOf(place), y: margin, width: Math.max(xOf(place + size) - xOf(place), least), height});
  const isHere = bytes => bytes.place >= 0 && overlaps(bytes, stretch);

  const pages = pagesOfBytes(stretch), objects = new Set();
  for (let page = pages.first; page < endOf(pages); page++) {
    const box = boxOf({place: page * PAGE_SIZE, size: PAGE_SIZE});
    fillBox(pen, box, run.holds(page, step) ? COLOURS.partly : COLOURS.free);
    outlineBox(pen, box, COLOURS.muted, 1);
    for (const object of run.objectsIn({first: page, count: 1}, step)) objects.add(object);
  }
  for (const object of [...objects].filter(isHere)) {
    const box = boxOf(object);
    if (box.width > 4) box.width -= 1;
    fillBox(pen, box, COLOURS.used);
    labelBox(pen, wrong ? {...box, height: height / 2} : box, [`#${object.id}`], COLOURS.free,
             0.9 * rem, "bold");
  }
  for (const object of changed.filter(isHere)) highlightBox(pen, boxOf(object, 3));
  if (wrong && isHere(wrong)) {
    const box = {...boxOf(wrong, 0.4 * rem), y: margin + height / 2, height: height / 2};
    hatchBox(pen, box, COLOURS.changed);
    outlineBox(pen, box, COLOURS.fault, 0.18 * rem);
  }
  return canvas;
}

class ObjectView {
  #run;
  #root;

  constructor(run, root) {
    this.#run = run;
    this.#root = root;
  }

  /** `changed` are the objects that this step freed or allocated, and `wrong` is a bad answer. */
  show(picture) {
    const run = this.#run, {step, changed, wrong} = picture;
    const subjects = wrong?.place >= 0 ? [wrong] : changed;
    const heading = element("h3", "", "Objects in pages", element("span", "legend", ...legendKeys({
      used: "object", partly: "held", free: "not held"})));
    const closeUps = subjects.map(damagedPart).filter(({size}) => size <= ENLARGED_UP_TO).slice(-1);
    const pages = this.#pagesToShow(subjects, step, wrong ? 2 : PAGES_IN_VIEW - closeUps.length);
    this.#root.replaceChildren(
      heading, ...pages.map(page => this.#pageRow(page, subjects, picture)),
      ...closeUps.map(bytes => this.#closeUp(bytes, picture)),
      ...pages.length === 0 ? [element("p", "note", "It holds no page.")] : []);
  }

  /** Where the step's objects start and end, and then the lowest pages that are held. */
  #pagesToShow(subjects, step, most) {
    const pages = new Set(subjects.map(pagesOfBytes).flatMap(({first, count}) =>
      [first, first + Math.min(count - 1, this.#heldFrom(first, count, step))]));
    const runs = this.#run.takenRuns(step).sort((a, b) => a.first - b.first).slice(0, most);
    for (const {first, count} of runs)
      for (let page = first; page < first + count && pages.size < most; page++) pages.add(page);
    return [...pages].sort((a, b) => a - b);
  }

  #heldFrom(first, most, step) {
    let count = 0;
    while (count < most && this.#run.holds(first + count, step)) count++;
    return count;
  }

  #pageRow(page, subjects, picture) {
    const run = this.#run, stretch = {place: page * PAGE_SIZE, size: PAGE_SIZE};
    const count = run.objectsIn({first: page, count: 1}, picture.step).length;
    const facts = run.holds(page, picture.step) ? counted(count, "object")
      : run.regions.some(region => contains(region, page)) ? "free in the page layer"
                                                           : "not among the page layer's pages";
    const isChanged = subjects.some(bytes => overlaps(bytes, stretch));
    const name = element("b", "place", `page ${run.name(page)}`);
    return element("div", isChanged ? "slab changed" : "slab",
                   element("p", "", name, ` · ${facts}`),
                   paintBytes(run, stretch, picture, picture.width));
  }

  #closeUp({place, size}, picture) {
    const length = Math.max(LEAST_CLOSE_UP, 4 * size), page = pageOf(place);
    const from = Math.max(page * PAGE_SIZE, place + Math.floor((size - length) / 2));
    const words = ` · ${length} bytes, from byte ${from % PAGE_SIZE} ` +
                  `of page ${this.#run.name(page)}`;
    return element("div", "slab close-up", element("p", "", element("b", "", "close up"), words),
                   paintBytes(this.#run, {place: from, size: length}, picture, picture.width));
  }
}
