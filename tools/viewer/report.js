// Reads the kernel's report (kern/viz/viz_report.h) and answers "what did it say as of step N?".
// No allocator is simulated: every entry keeps its history, so any step is a few binary searches
// away, forwards or backwards.
"use strict";

const PAGE_SIZE = 4096;
const SMALL_MEMORY = 512; // pages; so few are drawn large, and all in sight
const NOWHERE = -1, REFUSED = -2;
const [ALLOC, FREE, RESIZE] = [0, 1, 2];
const SLAB_STATES = ["active", "partial", "full", "empty"];

const pageOf = address => Math.floor(address / PAGE_SIZE);
const endOf = range => range.first + range.count;
const contains = (range, page) => range.first <= page && page < endOf(range);

/** A map whose entries remember every value that they have had. */
class History {
  #entries = new Map();

  /** Steps must not go down from one call to the next. */
  set(key, step, value) {
    if (!this.#entries.has(key)) this.#entries.set(key, {steps: [], values: []});
    this.#entries.get(key).steps.push(step);
    this.#entries.get(key).values.push(value);
  }

  get(key, step) {
    const entry = this.#entries.get(key);
    return entry && History.#valueAt(entry, step);
  }

  static #valueAt(entry, step) {
    let low = 0, high = entry.steps.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (entry.steps[middle] <= step) low = middle + 1;
      else high = middle;
    }
    return entry.values[low - 1];
  }

  values(step) {
    const values = [];
    this.#entries.forEach(entry => values.push(History.#valueAt(entry, step)));
    return values.filter(Boolean);
  }
}

/** The pages along a reported list. */
function follow(links, head, step) {
  const seen = new Set(); // a kernel that has damaged itself could report a circle
  for (let page = links.get(head, step); page >= 0 && !seen.has(page); page = links.get(page, step))
    seen.add(page);
  return [...seen];
}

const numbersIn = text => (text === "" ? [] : text.split(" ").map(Number));

/** The first `count` fields as numbers, and then the rest of the text. */
function leadingNumbers(text, count) {
  const fields = text.split(" ", count);
  return [...fields.map(Number), text.slice(fields.join(" ").length + 1)];
}

/** One allocator's run of a trace. */
class Run {
  regions = [];
  caches = [];  // by the kernel's number for them
  steps = [];   // those that ended; step 0 is the manager's start
  unfinished;   // the step after those, which is where a failure happened
  slabStates = new Set(["partial", "full"]);

  #blocks = new History();
  #blockLinks = new History();
  #taken = new History();
  #slabs = new History();
  #slabLinks = new History();
  #arrays = new History();
  #objectsByPage = new Map();
  #live = new Map(); // by id, while reading
  #totals = {freePages: 0, largestFree: 0, takenPages: 0, liveCount: 0, liveSize: 0, idleBytes: 0};

  constructor(description, chapter, report) {
    this.label = description.label;
    this.hasOrders = description.hasOrders;
    this.isStudents = description.isStudents;
    this.failure = description.failure;
    this.onObjects = chapter.layer === "object";
    this.#begin({});
    for (const line of report.split("\n").slice(0, -1)) {
      const space = line.indexOf(" ");
      this.#readers[line.slice(0, space)]?.(line.slice(space + 1), this.steps.length);
    }
    this.totalPages = this.regions.reduce((sum, region) => sum + region.count, 0);
    const first = this.regions[0]?.first ?? 0;
    this.extent = {first, count: this.regions.length ? endOf(this.regions.at(-1)) - first : 1};
    this.isSmall = this.totalPages <= SMALL_MEMORY;
    // A lesson's pages count from 0. The grader's keep the numbers that its messages use.
    this.origin = chapter.hasOwnRegions && !chapter.fault ? first : 0;
  }

  static async load(description, chapter) {
    const bytes = Uint8Array.from(atob(description.report), character => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Run(description, chapter, await new Response(stream).text());
  }

  // --- Looking a step up ---

  /** A page's number as people see it. */
  name(page) {
    return String(page - this.origin);
  }

  freeBlocks(step) {
    return follow(this.#blockLinks, NOWHERE, step).map(first => this.#blocks.get(first, step));
  }

  /** The runs of pages that the manager has handed out. */
  takenRuns(step) {
    return this.#taken.values(step);
  }

  slab(first, step) {
    return this.#slabs.get(first, step);
  }

  slabsOf(cache, step) {
    return follow(this.#slabLinks, `head ${cache.index}`, step)
      .map(first => this.slab(first, step));
  }

  slabHolding(address, step) {
    const page = pageOf(address);
    for (let first = page; first > page - this.#longestSlab; first--) {
      const slab = this.slab(first, step);
      if (slab) return contains(slab, page) ? slab : undefined;
    }
    return undefined;
  }

  /** The addresses of the free objects that wait in one of a cache's arrays, oldest first. */
  array(cache, isShared, step) {
    return numbersIn(this.#arrays.get(`${cache.index} ${+isShared}`, step)?.text ?? "");
  }

  /** The trace's live objects that start in a slab. */
  objectsIn(slab, step) {
    const objects = [];
    for (let page = slab.first; page < endOf(slab); page++)
      objects.push(...this.#objectsByPage.get(page)?.values(step) ?? []);
    return objects;
  }

  // --- Reading ---

  #longestSlab = 1;

  #begin(operation) {
    this.unfinished = {...operation, moves: [], paths: [], slabs: [], problems: []};
  }

  #readers = {
    __proto__: null,
    manager: text => { this.manager = text; },
    region: text => {
      const [first, count] = numbersIn(text);
      this.regions.push({first, count});
    },
    op: text => {
      const [kind, id, digits] = leadingNumbers(text, 2);
      const exactSize = BigInt.asUintN(64, BigInt(digits)); // the grader asks for SIZE_MAX
      this.#begin({kind, id, exactSize, size: Number(exactSize), old: this.#live.get(id)});
    },
    take: (text, step) => this.#move(true, ...numbersIn(text), step),
    give: (text, step) => this.#move(false, ...numbersIn(text), step),
    path: text => this.unfinished.paths.push(text),
    problem: text => this.unfinished.problems.push(text),
    free: text => { [this.#totals.freePages, this.#totals.largestFree] = numbersIn(text); },
    block: (text, step) => {
      const [first, count] = numbersIn(text);
      this.#blocks.set(first, step, {first, count});
    },
    "next-block": (text, step) => {
      const [from, to] = numbersIn(text);
      this.#blockLinks.set(from, step, to);
    },
    cache: text => {
      const [index, slotSize, slots, name] = leadingNumbers(text, 3);
      this.caches[index] = {index, slotSize, slots, name, hasArray: [false, false]};
    },
    slab: (text, step) => {
      const slab = new Slab(this.caches, text);
      this.#replaceSlab(slab.first, step, slab);
      this.#longestSlab = Math.max(this.#longestSlab, slab.count);
      this.slabStates.add(slab.state);
      this.unfinished.slabs.push(slab);
    },
    "next-slab": (text, step) => {
      const [cache, from, to] = numbersIn(text);
      this.#slabLinks.set(from === NOWHERE ? `head ${cache}` : from, step, to);
    },
    array: (line, step) => {
      const [index, isShared, text] = leadingNumbers(line, 2);
      const key = `${index} ${isShared}`, length = text === "" ? 0 : text.split(" ").length;
      const growth = length - (this.#arrays.get(key, step)?.length ?? 0);
      this.#totals.idleBytes += growth * this.caches[index].slotSize;
      this.caches[index].hasArray[isShared] = true;
      this.#arrays.set(key, step, {text, length});
    },
    done: (text, step) => {
      const ended = this.unfinished, place = Number(text);
      ended.wasRefused = place === REFUSED;
      if (!ended.wasRefused) {
        if (ended.old) this.#setLive(ended.old, step, false);
        if (place !== NOWHERE) {
          ended.result = {id: ended.id, size: ended.size, place};
          this.#setLive(ended.result, step, true);
        }
      }
      ended.totals = {...this.#totals};
      this.steps.push(ended);
      this.#begin({});
    },
  };

  #move(isTake, first, count, step) {
    const move = {isTake, first, count, id: this.unfinished.id};
    this.unfinished.moves.push(move);
    this.#taken.set(first, step, isTake ? move : undefined);
    this.#totals.takenPages += isTake ? count : -count;
    if (!isTake && this.onObjects) this.#replaceSlab(first, step, undefined);
  }

  #replaceSlab(first, step, slab) {
    this.#totals.idleBytes += (slab?.freeBytes ?? 0) - (this.slab(first, step)?.freeBytes ?? 0);
    this.#slabs.set(first, step, slab);
  }

  #setLive(object, step, isLive) {
    this.#live.set(object.id, isLive ? object : undefined);
    this.#totals.liveCount += isLive ? 1 : -1;
    this.#totals.liveSize += isLive ? object.size : -object.size;
    if (!this.onObjects) return;
    const page = pageOf(object.place);
    if (!this.#objectsByPage.has(page)) this.#objectsByPage.set(page, new History());
    this.#objectsByPage.get(page).set(object.place, step, isLive ? object : undefined);
  }
}

/** One `slab` line. Most are never drawn, so the free slots stay as text until they are. */
class Slab {
  #freeText;

  constructor(caches, text) {
    let cache, state;
    [cache, this.first, this.count, state, this.start, this.inUse, this.untouched, this.freeBytes,
     this.#freeText] = leadingNumbers(text, 8);
    this.cache = caches[cache];
    this.state = SLAB_STATES[state];
  }

  /** The free slots or blocks, in the order that they will be handed out. */
  get free() {
    const numbers = numbersIn(this.#freeText), extents = [];
    for (let i = 0; i < numbers.length; i += 3) {
      const [offset, size, repeats] = numbers.slice(i, i + 3);
      for (let k = 0; k < repeats; k++) extents.push({offset: offset + k * size, size});
    }
    return extents;
  }

  /** An address's distance from the first slot. */
  offsetOf(address) {
    return address - this.first * PAGE_SIZE - this.start;
  }

  slotOf(address) {
    return Math.floor(this.offsetOf(address) / this.cache.slotSize);
  }
}
