// How the report's values are kept: each with its past, and a long sequence as edits of the last.
"use strict";

const numbersIn = text => (text === "" ? [] : text.split(" ").map(Number));

/** The first `count` fields as numbers, and then the rest of the text. */
function leadingNumbers(text, count) {
  const fields = [];
  let start = 0;
  while (fields.length < count) {
    const space = text.indexOf(" ", start), end = space < 0 ? text.length : space;
    fields.push(Number(text.slice(start, end)));
    start = end + 1;
  }
  fields.push(text.slice(start));
  return fields;
}

/** A map whose entries remember every value that they have had. */
class History {
  #entries = new Map(); // each is [step, value, step, value, ...]

  /** Steps must not go down from one call to the next. */
  set(key, step, value) {
    const entry = this.#entries.get(key);
    if (entry) entry.push(step, value);
    else this.#entries.set(key, [step, value]);
  }

  get(key, step) {
    const entry = this.#entries.get(key);
    return entry && History.#valueAt(entry, step);
  }

  static #valueAt(entry, step) {
    let low = 0, high = entry.length / 2;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (entry[2 * middle] <= step) low = middle + 1;
      else high = middle;
    }
    return low > 0 ? entry[2 * low - 1] : undefined;
  }

  values(step) {
    const values = [];
    for (const entry of this.#entries.values()) {
      const value = History.#valueAt(entry, step);
      if (value) values.push(value);
    }
    return values;
  }
}

/** An EDIT of kern/viz/viz_report.h. Most are never drawn, so they stay as text until they are. */
class Sequence {
  #text;
  #previous;

  constructor(text, previous) {
    this.#text = text;
    this.#previous = previous;
  }

  get length() {
    const [front, back, ...progressions] = numbersIn(this.#text);
    return progressions.reduce((sum, count, i) => sum + (i % 3 === 2 ? count : 0), front + back);
  }

  get numbers() {
    const [front, back, ...progressions] = numbersIn(this.#text);
    const old = front + back > 0 ? this.#previous.numbers : [], numbers = old.slice(0, front);
    for (let i = 0; i < progressions.length; i += 3)
      for (let k = 0; k < progressions[i + 2]; k++)
        numbers.push(progressions[i] + k * progressions[i + 1]);
    return numbers.concat(old.slice(old.length - back));
  }
}

/** The largest of some numbers, as they come and go. */
class Largest {
  value = 0;
  #counts = new Map();

  /** Either number may be 0, for none. */
  replace(old, number) {
    const count = (key, change) => {
      const left = (this.#counts.get(key) ?? 0) + change;
      if (left > 0) this.#counts.set(key, left);
      else this.#counts.delete(key);
    };
    count(number, +1);
    count(old, -1);
    if (number >= this.value) this.value = number;
    else if (!this.#counts.has(this.value)) this.value = Math.max(0, ...this.#counts.keys());
  }
}
