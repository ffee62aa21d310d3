// The object layer: one cache in detail, with its lists, slabs and free chains, and a table of all.
"use strict";

const SLABS_IN_A_SHORT_LIST = 4; // of a longer one, only the first and this step's are drawn
const SLABS_ON_REQUEST = 20;
const MOST_LINKS = 12; // of a free chain, as arrows or in words

/** A slab's free chain, and then the slots that have never been on it. */
function describeChain(slab) {
  const {slotSize, slots} = slab.cache, free = slab.free;
  const chain = free.slice(0, free.length - slab.untouched);
  const links = chain.slice(0, MOST_LINKS).map(({offset, size}) =>
    (slotSize ? offset / slotSize : `${size} B`));
  if (chain.length > MOST_LINKS) links.push(`${chain.length - MOST_LINKS} more`);
  const firstUnused = slots - slab.untouched;
  const unused = slab.untouched > 1 ? `${firstUnused}–${slots - 1}` : firstUnused;
  return [chain.length > 0 && `free chain ${links.join(" → ")}`,
          slab.untouched > 0 && `never used ${unused}`].filter(Boolean);
}

/** The fields of a `struct slub_slab`, with those that differ from an earlier version ringed. */
function headerRow(run, slab, earlier) {
  const fieldsOf = ({free, untouched, cache}) => ({
    free_count: free.length,
    first_free: free.length > untouched ? free[0].offset / cache.slotSize : "END",
    carved: cache.slots - untouched});
  const before = earlier ? fieldsOf(earlier) : {};
  const chips = Object.entries(fieldsOf(slab)).map(([name, value]) =>
    element("span", before[name] === value ? "chip" : "chip changed", `${name} `,
            element("b", "", value)));
  return listRow("header", "row",
                 [...chips, element("span", "note", `of slab ${run.name(slab.first)}`)]);
}

/** Joins extents that touch. */
function joined(extents) {
  const runs = [];
  for (const {offset, size} of [...extents].sort((a, b) => a.offset - b.offset)) {
    const last = runs.at(-1);
    if (last && last.offset + last.size === offset) last.size += size;
    else runs.push({offset, size});
  }
  return runs;
}

/**
 * Draws a slab to scale. `held` are addresses and `changed` are objects, in this slab or not.
 * Slots that are too narrow to tell apart are drawn as stretches, with no arrows.
 */
function paintSlab(slab, liveObjects, held, changed, {width, height, showsIndices}) {
  const {slotSize, slots} = slab.cache, free = slab.free;
  const margin = 0.22 * rem, bytes = slab.count * PAGE_SIZE, scale = (width - 2 * margin) / bytes;
  const isDense = slotSize > 0 && slotSize * scale < 0.5 * rem;
  const chain = isDense ? [] : free.slice(0, Math.min(free.length - slab.untouched, MOST_LINKS));
  const arrowRoom = chain.length > 1 ? 0.7 * rem : 0, canvas = element("canvas");
  const pen = prepareCanvas(canvas, width, height + 2 * margin + arrowRoom);

  const boxOf = ({offset, size}) => {
    const gap = isDense ? 0 : Math.min(size * scale / 8, 2);
    return {x: margin + (slab.start + offset) * scale + gap / 2, y: margin,
            width: size * scale - gap, height};
  };
  const extentOf = ({place, size}) => (slotSize
    ? {offset: slab.slotOf(place) * slotSize, size: slotSize}
    : {offset: slab.offsetOf(place), size});
  const paint = (extents, look, labelsOf) => {
    for (const extent of isDense ? joined(extents) : extents) {
      const box = boxOf(extent), weight = look === "used" ? "bold" : "normal";
      fillBox(pen, box, COLOURS[look]);
      if (isDense) continue;
      if (look === "free") outlineBox(pen, box, COLOURS.muted, 1);
      labelBox(pen, box, labelsOf(extent), inkOn(look), 0.9 * rem, weight);
    }
  };
  const isHere = ({place}) => contains(slab, pageOf(place));

  const whole = {x: margin, y: margin, width: bytes * scale, height};
  fillBox(pen, whole, COLOURS.overhead);
  // Not every taken slot is the trace's: SLAB keeps its own management data in some.
  const everySlot = Array.from({length: slots}, (_, n) => ({offset: n * slotSize, size: slotSize}));
  paint(everySlot, "used", () => []);
  const chained = free.slice(0, free.length - slab.untouched).map(({offset}) => offset / slotSize);
  const slotLabels = slot => [
    ...showsIndices && chained.includes(slot)
      ? [`${slot}: next ${chained[chained.indexOf(slot) + 1] ?? "END"}`] : [],
    `slot ${slot}`, `${slot}`];
  paint(free, "free", ({offset, size}) =>
    (slotSize ? slotLabels(offset / slotSize) : [`${size} free`, `${size}`]));
  paint(held.map(place => ({place})).filter(isHere).map(extentOf), "partly",
        ({offset}) => [`in ${holderOf(slab.cache)}`, `${offset / slotSize}`]);
  if (!isDense)
    paint(liveObjects().map(object => ({...extentOf(object), id: object.id})), "used",
          ({id}) => [`#${id}`]);
  outlineBox(pen, whole, COLOURS.muted, 1);
  paintChain(pen, chain.map(boxOf), arrowRoom);
  for (const object of changed.filter(isHere)) highlightBox(pen, boxOf(extentOf(object)));
  return canvas;
}

/** An arrow under the slab from each box to the next. They leave on the side that they go to. */
function paintChain(pen, boxes, depth) {
  pen.strokeStyle = pen.fillStyle = COLOURS.ink;
  pen.lineWidth = 0.09 * rem;
  for (let i = 1; i < boxes.length; i++) {
    const [from, to] = [boxes[i - 1], boxes[i]], y = from.y + from.height, tip = 0.22 * rem;
    const lean = Math.sign(to.x - from.x) * 0.22;
    const startX = from.x + from.width * (0.5 + lean), endX = to.x + to.width * (0.5 - lean);
    pen.beginPath();
    pen.moveTo(startX, y);
    pen.bezierCurveTo(startX, y + 1.1 * depth, endX, y + 1.2 * depth, endX, y + tip);
    pen.stroke();
    pen.beginPath();
    pen.moveTo(endX, y);
    pen.lineTo(endX - tip, y + 1.7 * tip);
    pen.lineTo(endX + tip, y + 1.7 * tip);
    pen.fill();
  }
}

class CacheView {
  #run;
  #root;
  #pinned;               // a cache that the user chose, in place of each step's own
  #limits = new Map();   // how many slabs to show, by list
  #drawn;

  constructor(run, root) {
    this.#run = run;
    this.#root = root;
  }

  /** `changed` are the objects that this step freed or allocated. */
  show(picture) {
    this.#drawn = picture;
    const run = this.#run, {step} = picture;
    const inUse = run.caches.map(cache => this.#census(cache, step)).filter(c => c.slabs.length);
    const cache = this.#pinned ?? run.cacheOfStep(step) ?? inUse[0]?.cache;
    if (cache === undefined) {
      this.#root.replaceChildren(element("h3", "", "No cache has a slab"));
      return;
    }
    const hasOthers = inUse.some(census => census.cache !== cache);
    this.#root.replaceChildren(...this.#detail(this.#census(cache, step)),
                               ...hasOthers ? [this.#table(inUse, cache)] : []);
  }

  #census(cache, step) {
    const slabs = this.#run.slabsOf(cache, step);
    const arrays = this.#run.arraysOf(cache, step), held = arrays.flatMap(array => array.objects);
    const sum = count => slabs.reduce((total, slab) => total + count(slab), 0);
    return {cache, slabs, arrays, held, pages: sum(slab => slab.count),
            live: sum(slab => slab.inUse) - held.length};
  }

  #states() {
    return SLAB_STATES.filter(state => this.#run.slabStates.has(state));
  }

  #detail({cache, slabs, arrays, held, live}) {
    const heading = element("h3", "",
      element("span", "cache-name", cache.name),
      element("span", "note cache-summary",
              `${counted(live, "object")} in ${counted(slabs.length, "slab")}`),
      element("span", "legend", ...legendKeys({
        used: "in use", ...cache.roles.size > 0 && {partly: `in ${holderOf(cache)}`},
        free: "free", overhead: "overhead"})));
    if (this.#pinned) heading.append(button("more", "Follow the steps", () => this.#pin()));
    return [heading, ...this.#header(cache, slabs),
            ...arrayRows(this.#run, cache, arrays, this.#drawn),
            ...this.#states().map(state =>
              this.#list(cache, state, slabs.filter(slab => slab.state === state), held))];
  }

  /** The header of this step's slab, or else of the cache's first. */
  #header(cache, slabs) {
    const run = this.#run, {step, changed} = this.#drawn;
    if (!run.hasHeaders || cache.slotSize === 0 || slabs.length === 0) return [];
    const place = changed.at(-1)?.place;
    const slab = slabs.find(each => contains(each, pageOf(place))) ?? slabs[0];
    return [headerRow(run, slab, changed.length > 0 ? run.slab(slab.first, step - 1) : slab)];
  }

  #list(cache, state, slabs, held) {
    const run = this.#run, {step, changed, width} = this.#drawn;
    const isChanged = slab => changed.some(object => contains(slab, pageOf(object.place)));
    const isLong = slabs.length > SLABS_IN_A_SHORT_LIST / (hasSheaves(cache) ? 2 : 1);
    const limit = this.#limits.get(state) ?? (isLong ? 1 : Infinity);
    const shown = slabs.filter((slab, index) => index < limit || isChanged(slab));
    const size = {width: width - 4.6 * rem, height: (run.isSmall ? 2.2 : 1.4) * rem,
                  showsIndices: run.hasHeaders};
    const children = shown.map(slab => {
      const {slotSize, slots} = slab.cache;
      const facts = [...run.nodeFacts(slab.first),
                     slotSize ? `${slab.inUse} of ${slots} taken` : counted(slab.inUse, "object"),
                     ...slab.start > 0 ? [`from byte ${slab.start}`] : [], ...describeChain(slab)];
      const text = element("p", "", element("b", "place", `slab ${run.name(slab.first)}`),
                           ` · ${facts.join(" · ")}`);
      text.title = text.textContent;
      return element("div", isChanged(slab) ? "slab changed" : "slab", text,
                     paintSlab(slab, () => run.objectsIn(slab, step), held, changed, size));
    });
    if (shown.length < slabs.length)
      children.push(button("more", `${grouped(slabs.length - shown.length)} more`, () => {
        this.#limits.set(state, limit + SLABS_ON_REQUEST);
        this.show(this.#drawn);
      }));
    return listRow(state, "", children);
  }

  #table(inUse, shown) {
    const row = (tag, cells) => element("tr", "", ...cells.map(cell => element(tag, "", cell)));
    const rows = inUse.map(({cache, slabs, live, pages}) => {
      const lengths = this.#states().map(state =>
        slabs.filter(slab => slab.state === state).length);
      const made = row("td", [button("", cache.name, () => this.#pin(cache)),
                              ...[live, slabs.length, ...lengths, pages].map(grouped)]);
      made.classList.toggle("shown", cache === shown);
      return made;
    });
    const headings = ["cache", "objects", "slabs", ...this.#states(), "pages"];
    return element("table", "", row("th", headings), ...rows);
  }

  #pin(cache) {
    this.#pinned = cache;
    this.#limits.clear();
    this.show(this.#drawn);
  }
}
