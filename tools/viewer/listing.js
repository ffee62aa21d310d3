// What a student's file did, as tools/slubcore/evidence recorded it. A visit is one stay on one
// line, with the loads and stores made there; a fold is a visit that stands for a loop's middle.
"use strict";

const isSameLine = (a, b) => a.file === b.file && a.line === b.line;

/** The lines that ran in a visit. */
const linesOf = visit => visit.lines?.map(([file, line]) => ({file, line})) ?? [visit];

class Listing {
  visits = []; // in order; each gains its `step`, its `call` and its `index` here
  #byId = new Map();
  #byStep = new Map();

  constructor({files, calls, facts, failed_step: failedStep, cut}) {
    Object.assign(this, {files, facts, failedStep, cut});
    for (const call of calls) {
      if (!this.#byStep.has(call.step)) this.#byStep.set(call.step, []);
      for (const visit of call.visits) {
        Object.assign(visit, {step: call.step, call, index: this.visits.length});
        this.visits.push(visit);
        this.#byId.set(visit.id, visit);
        this.#byStep.get(call.step).push(visit);
      }
    }
  }

  visitsIn(step) {
    return this.#byStep.get(step) ?? [];
  }

  /**
   * The place of a fact, or of a value's writer: a step, a line, and the visit if it was kept. One
   * that was folded away gets its fold.
   */
  placeOf({visit: id, file, line, step}) {
    step ??= this.failedStep ?? 0;
    const visit = this.#byId.get(id) ?? this.visitsIn(step).find(
      each => each.folded && linesOf(each).some(ran => isSameLine(ran, {file, line})));
    return {step: visit?.step ?? step, file, line, visit};
  }

  /** The next visit in this direction, 1 or -1. `overCalls` passes over the functions it calls. */
  neighbour({step, visit}, direction, overCalls) {
    if (visit === undefined)
      return direction > 0 ? this.visits.find(each => each.step > step)
                           : this.visits.findLast(each => each.step < step);
    const isPassed = other => overCalls && other?.call === visit.call && other.depth > visit.depth;
    let index = visit.index + direction;
    while (isPassed(this.visits[index])) index += direction;
    return this.visits[index];
  }

  /**
   * The function's variables as a visit begins, each as if it were read. It leaves out any that
   * may have changed unseen: in a fold, or through its address.
   */
  localsBefore(visit) {
    const locals = new Map(), unsure = new Set();
    const distrust = ({file, line}, pattern) => {
      for (const [, name] of this.files[file].lines[line - 1]?.matchAll(pattern) ?? [])
        unsure.add(name);
    };
    for (let index = visit.index - 1, other; (other = this.visits[index]); index--) {
      if (other.call !== visit.call || other.depth < visit.depth) break;
      if (other.folded) linesOf(other).forEach(line => distrust(line, /(\w+)/g));
      if (other.depth > visit.depth) continue;
      if (other.function !== visit.function) break;
      const writer = {visit: other.id, file: other.file, line: other.line, step: other.step};
      for (const {store, local, name, value} of [...other.accesses].reverse())
        if (store && local && /^\w+$/.test(name) && !locals.has(name) && !unsure.has(name))
          locals.set(name, {name, value, local, writer});
      distrust(other, /(?<!&)&(\w+)\b(?!->|\[)/g);
    }
    return [...locals.values()].reverse();
  }

  /** The functions that are running in a visit, from the outermost. */
  stackOf(visit) {
    const stack = [visit];
    for (let index = visit.index - 1; this.visits[index]?.call === visit.call; index--)
      if (this.visits[index].depth < stack[0].depth) stack.unshift(this.visits[index]);
    return stack.map(each => each.function);
  }
}
