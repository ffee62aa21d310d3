// Reads the kernel's report (kern/viz/viz_report.h) and answers "what did it say as of step N?".
// No allocator is simulated: every entry keeps its history, so any step is a few binary searches
// away, forwards or backwards.
"use strict";

const PAGE_SIZE = 4096;
const SMALL_MEMORY = 512; // pages; so few are drawn large, and all in sight
const NOWHERE = -1, REFUSED = -2;
const SIZE_SCALE = 2 ** 24;
const [ALLOC, FREE, RESIZE] = [0, 1, 2];
const SLAB_STATES = ["active", "partial", "full", "empty"];

const pageOf = address => Math.floor(address / PAGE_SIZE);
const endOf = range => range.first + range.count;
const contains = (range, page) => range.first <= page && page < endOf(range);

/** The pages along a reported list. A kernel that has damaged itself could report a circle. */
function follow(links, head, step, most) {
  const pages = [];
  for (let page = links.get(head, step); page >= 0 && pages.length < most;
       page = links.get(page, step))
    pages.push(page);
  return pages;
}

/** A, B, ... Z, and then A2. */
const letter = index =>
  String.fromCharCode(65 + index % 26) + (index < 26 ? "" : Math.floor(index / 26) + 1);

/** One allocator's run of a trace. */
class Run {
  regions = [];
  nodes = [];   // empty unless there are several
  caches = [];  // by the kernel's number for them
  steps = [];   // those that ended; step 0 is the manager's start
  unfinished;   // the step after those, which is where a failure happened
  slabStates = new Set(["partial", "full"]);

  #blocks = new History();
  #blockOrder = new History();
  #taken = new History();
  #slabs = new History();
  #slabLinks = new History();
  #arrayRoles = new History(); // by cache
  #arrays = new History();
  #largestFree = new Largest();
  #recentBlocks = new Map();   // by step: a picture asks for them several times
  #objectsByPage = new Map();
  #holders = new History(); // by page, the taken run that it lies in; only for a student's objects
  #live = new Map(); // by id, while reading
  #totals = {freePages: 0, reservedPages: 0, listedPages: 0, largestFree: 0, takenPages: 0,
             ownFreePages: 0, liveCount: 0, liveSize: 0, idleBytes: 0};

  constructor(description, chapter, report) {
    this.label = description.label;
    this.hasOrders = description.hasOrders;
    this.hasHeaders = description.hasHeaders;
    this.isStudents = description.isStudents;
    this.hasStudentsObjects = description.hasStudentsObjects;
    this.functions = description.functions;
    this.failure = description.failure;
    this.onObjects = chapter.layer === "object";
    this.#begin({});
    for (let start = 0, end; (end = report.indexOf("\n", start)) >= 0; start = end + 1) {
      const space = report.indexOf(" ", start);
      this.#readers.get(report.slice(start, space))?.(report.slice(space + 1, end),
                                                      this.steps.length);
    }
    this.totalPages = this.regions.reduce((sum, region) => sum + region.count, 0);
    const first = this.regions[0]?.first ?? 0;
    this.extent = {first, count: this.regions.length ? endOf(this.regions.at(-1)) - first : 1};
    this.isSmall = this.totalPages <= SMALL_MEMORY;
    // A lesson's pages count from 0, unless a message or the source names them too.
    this.origin = chapter.hasOwnRegions && !chapter.fault && !chapter.listing ? first : 0;
  }

  // --- Looking a step up ---

  /** A page's number as people see it. */
  name(page) {
    return String(page - this.origin);
  }

  /** As a list of facts, which is empty on a machine of one node. */
  nodeFacts(page) {
    return this.nodes.filter(({end}) => page < end).slice(0, 1).map(({node}) => `node ${node}`);
  }

  /** In no particular order. */
  freeBlocks(step) {
    if (this.#recentBlocks.size > 4) this.#recentBlocks.clear();
    if (!this.#recentBlocks.has(step)) this.#recentBlocks.set(step, this.#blocks.values(step));
    return this.#recentBlocks.get(step);
  }

  /** The free blocks in the manager's own order, if it was reported. */
  orderedBlocks(step) {
    const order = this.#blockOrder.get(0, step)?.numbers ?? [];
    return order.length === this.freeBlocks(step).length
      ? order.map(first => this.#blocks.get(first, step)) : undefined;
  }

  /** The runs of pages that the manager has handed out. */
  takenRuns(step) {
    return this.#taken.values(step);
  }

  /** Whether a student's object allocator has this page. */
  holds(page, step) {
    return this.#holders.get(page, step) !== undefined;
  }

  slab(first, step) {
    return this.#slabs.get(first, step);
  }

  slabsOf(cache, step) {
    const most = this.steps[step]?.totals.takenPages ?? 0;
    return Array.from({length: cache.listCount}, (_, list) =>
      follow(this.#slabLinks, `${cache.index} ${list}`, step, most))
      .flatMap(pages => pages.map(first => this.slab(first, step))).filter(Boolean);
  }

  slabHolding(address, step) {
    const page = pageOf(address);
    for (let first = page; first > page - this.#longestSlab; first--) {
      const slab = this.slab(first, step);
      if (slab) return contains(slab, page) ? slab : undefined;
    }
    return undefined;
  }

  /** The cache that served a step, or took its object back. */
  cacheOfStep(number) {
    const {old, result} = this.steps[number] ?? {};
    const slab = result ? this.slabHolding(result.place, number)
                        : old && this.slabHolding(old.place, number - 1);
    return slab?.cache;
  }

  /** A cache's arrays or sheaves. The `objects` of each are addresses, oldest first. */
  arraysOf(cache, step) {
    const words = this.#arrayRoles.get(cache.index, step)?.split(" ") ?? [], arrays = [];
    for (let i = 0; i + 4 < words.length; i += 5) {
      const [index, capacity, node, home] = words.slice(i, i + 4).map(Number);
      arrays.push({name: cache.arrayNames.get(index), role: words[i + 4], capacity, node, home,
                   objects: this.#arrays.get(index, step)?.numbers ?? []});
    }
    return arrays;
  }

  /** The trace's live objects that start in a slab, or a student's that touch some pages. */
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

  #readers = new Map(Object.entries({
    manager: text => { this.manager = text; },
    region: text => {
      const [first, count] = numbersIn(text);
      this.regions.push({first, count});
    },
    node: text => {
      const [node, end] = numbersIn(text);
      this.nodes.push({node, end});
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
    wrong: line => {
      const [place, size, victim] = leadingNumbers(line, 3);
      this.unfinished.wrong = {place, size, victim: this.#live.get(victim)};
    },
    "own-free": text => { this.#totals.ownFreePages = Number(text); },
    free: text => {
      const totals = this.#totals;
      [totals.freePages, totals.reservedPages, totals.listedPages] = numbersIn(text);
    },
    block: (text, step) => {
      const [first, count] = numbersIn(text);
      this.#largestFree.replace(this.#blocks.get(first, step)?.count ?? 0, count);
      this.#totals.largestFree = this.#largestFree.value;
      this.#blocks.set(first, step, count > 0 ? {first, count} : undefined);
    },
    "block-order": (text, step) =>
      this.#blockOrder.set(0, step, new Sequence(text, this.#blockOrder.get(0, step))),
    cache: text => {
      const [index, slotSize, slots, name] = leadingNumbers(text, 3);
      this.caches[index] = {index, slotSize, slots, name, listCount: 0, roles: new Set(),
                            arrayNames: new Map()};
    },
    slab: (text, step) => {
      const slab = new Slab(this.caches, text, first => this.slab(first, step));
      this.#replaceSlab(slab.first, step, slab);
      this.#longestSlab = Math.max(this.#longestSlab, slab.count);
      this.slabStates.add(slab.state);
      this.unfinished.slabs.push(slab);
    },
    "next-slab": (text, step) => {
      const [index, list, from, to] = numbersIn(text), cache = this.caches[index];
      cache.listCount = Math.max(cache.listCount, list + 1);
      this.#slabLinks.set(from === NOWHERE ? `${index} ${list}` : from, step, to);
    },
    arrays: (line, step) => {
      const [index, text] = leadingNumbers(line, 1), {roles, arrayNames} = this.caches[index];
      this.#arrayRoles.set(index, step, text);
      for (const [, array, role] of text.matchAll(/(\d+) \S+ \S+ \S+ (\S+)/g)) {
        if (!arrayNames.has(+array)) arrayNames.set(+array, letter(arrayNames.size));
        roles.add(role);
      }
    },
    array: (line, step) => {
      const [cacheIndex, index, text] = leadingNumbers(line, 2), cache = this.caches[cacheIndex];
      const old = this.#arrays.get(index, step), objects = new Sequence(text, old);
      this.#totals.idleBytes += (objects.length - (old?.length ?? 0)) * cache.slotSize;
      this.#arrays.set(index, step, objects);
    },
    done: (text, step) => {
      const ended = this.unfinished, place = Number(text);
      ended.wasRefused = place === REFUSED;
      if (!ended.wasRefused) {
        // An object that was found damaged as it was about to be freed stays in the picture.
        if (ended.old === ended.wrong?.victim) ended.old = undefined;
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
  }));

  #move(isTake, first, count, step) {
    const move = {isTake, first, count, id: this.unfinished.id};
    this.unfinished.moves.push(move);
    if (this.hasStudentsObjects) this.#moveHeld(move, step);
    this.#taken.set(first, step, isTake ? move : undefined);
    this.#totals.takenPages += isTake ? count : -count;
    if (!isTake && this.onObjects) this.#replaceSlab(first, step, undefined);
  }

  /** A student's allocator may give back part of a run, or several at once. */
  #moveHeld(move, step) {
    const hold = run => {
      if (run.count > 0) this.#taken.set(run.first, step, run);
      for (let page = run.first; page < endOf(run); page++) this.#holders.set(page, step, run);
    };
    if (move.isTake) {
      hold(move);
      return;
    }
    const lower = this.#holders.get(move.first, step);
    const upper = this.#holders.get(endOf(move) - 1, step);
    for (let page = move.first; page < endOf(move); page++) {
      if (this.#taken.get(page, step)) this.#taken.set(page, step, undefined);
      this.#holders.set(page, step, undefined);
    }
    if (lower) hold({first: lower.first, count: move.first - lower.first});
    if (upper) hold({first: endOf(move), count: endOf(upper) - endOf(move)});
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
    const first = pageOf(object.place);
    const last = this.hasStudentsObjects ? pageOf(object.place + object.size - 1) : first;
    for (let page = first; page <= last && (object.size > 0 || !this.hasStudentsObjects); page++) {
      if (!this.#objectsByPage.has(page)) this.#objectsByPage.set(page, new History());
      this.#objectsByPage.get(page).set(object.place, step, isLive ? object : undefined);
    }
  }
}

/** One `slab` line. */
class Slab {
  #free;

  constructor(caches, text, earlierAt) {
    let cache, state, edit;
    [cache, this.first, this.count, state, this.start, this.inUse, this.untouched, this.freeBytes,
     edit] = leadingNumbers(text, 8);
    this.cache = caches[cache];
    this.state = SLAB_STATES[state];
    this.#free = new Sequence(edit, earlierAt(this.first)?.#free);
  }

  /** The free slots or blocks, in the order that they will be handed out. */
  get free() {
    return this.#free.numbers.map(number => ({
      offset: number % SIZE_SCALE, size: this.cache.slotSize || Math.floor(number / SIZE_SCALE)}));
  }

  /** An address's distance from the first slot. */
  offsetOf(address) {
    return address - this.first * PAGE_SIZE - this.start;
  }

  slotOf(address) {
    return Math.floor(this.offsetOf(address) / this.cache.slotSize);
  }
}
