// A student's source beside the picture: the lines that a step ran, and what each read and wrote.
// The pane is always at a place (see Listing.placeOf), and keeps the player at that place's step.
"use strict";

const during = step => (step === 0 ? "at the start" : `in step ${grouped(step)}`);
const placeAt = visit => ({step: visit.step, file: visit.file, line: visit.line, visit});

/** `name = value` for a load, and `name: old → new` for a store. */
function describeAccess({store, name, old, value}) {
  const before = store && old ? [": ", element("span", "old", old), " → "] : [" = "];
  return [name, ...before, element("b", "", value)];
}

class SourcePane {
  place = {};
  #listing;
  #seek;
  #rows = [];   // by file, once it has been shown: the element of each line
  #marked = []; // the rows that the present step has changed
  #trail = [];  // the places that jumps have left
  #file;        // the one in view

  constructor(listing, seek) {
    this.#listing = listing;
    this.#seek = seek;
    this.root = document.getElementById("source").content.firstElementChild.cloneNode(true);
    this.#part(".files").append(...listing.files.map(({name}, file) =>
      button("", name, () => this.#drawCode(file))));
    this.#part(".facts").append(...listing.facts.map(fact => element("li", "", button(
      "", [element("b", "", this.#lineName(fact)), " ", element("span", "", fact.text)],
      () => this.#jump(listing.placeOf(fact))))));
    this.#part(".facts").hidden = listing.facts.length === 0;
    this.#part(".cut").textContent = listing.cut;
    const clicks = {
      ".line-back": event => this.move(-1, event.shiftKey),
      ".line-forward": event => this.move(1, event.shiftKey),
      ".return": () => this.goBack(),
      ".code": event => this.#onCodeClick(event),
    };
    for (const [selector, action] of Object.entries(clicks))
      this.#part(selector).addEventListener("click", action);
  }

  /** Follows the player. A new step opens at its evidence, or else at its first line. */
  show(step) {
    if (step !== this.place.step) {
      const [first] = this.#listing.visitsIn(step);
      this.place = this.#evidence().find(place => place.step === step) ??
                   (first ? placeAt(first) : {step});
    }
    this.#drawCode(this.place.file ?? this.#file ?? 0);
    this.#drawDetail();
    this.#evidence().forEach((place, index) => this.#part(".facts").children[index]
      .classList.toggle("here", this.#isAt(place)));
    this.#part(".return").disabled = this.#trail.length === 0;
    this.#scrollToPlace();
  }

  /** One line on or back, into the next step if need be. */
  move(direction, overCalls) {
    const visit = this.#listing.neighbour(this.place, direction, overCalls);
    if (visit) this.#go(placeAt(visit));
  }

  /** Goes to the first fact, or from one to the next. Returns whether there is any. */
  nextFact() {
    const places = this.#evidence(), at = places.findLastIndex(place => this.#isAt(place));
    if (places.length > 0) this.#go(places[(at + 1) % places.length]);
    return places.length > 0;
  }

  /** Puts the keyboard's focus on the line's next value. Enter then goes to its writer. */
  nextValue(direction) {
    const values = [...this.#part(".accesses").querySelectorAll("button:enabled")];
    const at = values.indexOf(document.activeElement);
    values.at(at < 0 && direction < 0 ? -1 : (at + direction) % values.length)?.focus();
  }

  goBack() {
    if (this.#trail.length > 0) this.#go(this.#trail.pop());
  }

  #go(place) {
    this.place = place;
    this.#seek(place.step);
  }

  #jump(place) {
    this.#trail.push(this.place);
    this.#go(place);
  }

  /** A click on a line that ran goes to its next visit in this step. One that selects does not. */
  #onCodeClick({target}) {
    const row = target.closest(".line");
    this.#part(".code").blur();
    if (!row || target.closest("button") || !getSelection().isCollapsed) return;
    const line = {file: this.#file, line: this.#rows[this.#file].indexOf(row) + 1};
    const visits = this.#listing.visitsIn(this.place.step)
      .filter(visit => linesOf(visit).some(ran => isSameLine(ran, line)));
    const visit = visits.find(each => each.index > this.place.visit?.index) ?? visits[0];
    if (visit) this.#go({...placeAt(visit), ...line});
  }

  #part(selector) {
    return this.root.querySelector(selector);
  }

  #evidence() {
    return this.#listing.facts.map(fact => this.#listing.placeOf(fact));
  }

  #isAt(place) {
    return place.visit === this.place.visit && isSameLine(place, this.place);
  }

  #lineName({file, line}) {
    return file === 0 ? `line ${line}` : `${this.#listing.files[file].name}:${line}`;
  }

  /** Choosing a value goes to the line that wrote it: for a store, to the old value's. */
  #valueButton(access) {
    const {writer, name, stray, local} = access;
    const isFollowed = this.place.followed === name && access.store;
    const looks = ["value", local && "local", stray && "stray", isFollowed && "followed"];
    const made = button(looks.filter(Boolean).join(" "), describeAccess(access),
                        () => this.#jump({...this.#listing.placeOf(writer), followed: name}));
    made.disabled = !writer;
    made.title = this.#origin(access);
    return made;
  }

  #origin({store, writer}) {
    if (!writer) return store ? "" : "no recorded line wrote it";
    const when = writer.step === this.place.step ? "" : `, ${during(writer.step)}`;
    return `${store ? "old value " : ""}from ${this.#lineName(writer)}${when}`;
  }

  // --- The code ---

  #drawCode(file) {
    this.#rows[file] ??= colouredLines(this.#listing.files[file].lines).map((code, index) => {
      const row = element("div", "line", code);
      row.dataset.number = index + 1;
      return row;
    });
    const rows = this.#rows[file], {step, visit: current} = this.place;
    if (file !== this.#file) {
      this.#part(".code").replaceChildren();
      for (const row of rows) this.#part(".code").append(row);
    }
    this.#file = file;
    [...this.#part(".files").children].forEach((tab, index) =>
      tab.setAttribute("aria-current", index === file));

    for (const row of this.#marked.splice(0)) {
      row.className = "line";
      row.querySelector(".stores")?.remove();
    }
    const mark = (place, look) => {
      const row = place.file === file ? rows[place.line - 1] : undefined;
      row?.classList.add(look);
      if (row) this.#marked.push(row);
      return row;
    };
    // A line shows the stores of its latest visit so far, or faintly those of its first to come.
    const storing = new Map();
    for (const visit of this.#listing.visitsIn(step)) {
      const isPast = visit.index <= current?.index;
      for (const line of linesOf(visit)) {
        const row = mark(line, isPast ? "ran" : "will-run");
        if (row && visit.accesses.some(({store}) => store) && (isPast || !storing.has(row)))
          storing.set(row, visit);
      }
    }
    for (const [row, visit] of storing) {
      const stores = visit.accesses.filter(({store}) => store).map(each => this.#valueButton(each));
      for (const store of stores) store.tabIndex = -1; // the keyboard has them in the detail
      row.append(element("div", visit.index <= current?.index ? "stores" : "stores ahead",
                         ...stores));
    }
    for (const fact of this.#listing.facts) mark(fact, "evidence");
    mark(this.place, "current");
  }

  /** Moves the code only when the line would be out of sight, and then puts it near the middle. */
  #scrollToPlace() {
    const code = this.#part(".code"), row = this.#part(".line.current");
    if (!row) return;
    const top = row.offsetTop - code.scrollTop;
    if (top < rem || top + row.offsetHeight > code.clientHeight - rem)
      code.scrollTop = row.offsetTop - Math.max(0, 0.45 * (code.clientHeight - row.offsetHeight));
  }

  // --- The line in detail ---

  #drawDetail() {
    const {step, visit} = this.place, visits = this.#listing.visitsIn(step);
    const where = visit === undefined ? [] : [
      element("code", "", this.#listing.stackOf(visit).join(" › ")),
      element("span", "note", `${visit.index - visits[0].index + 1} of ${visits.length} ` +
                              during(step))];
    this.#part(".where").replaceChildren(...where);
    // What the file never wrote is mostly the kernel's, such as `pages`, so it goes last.
    const isDull = ({store, writer, stray}) => !(store || writer || stray);
    const accesses = [...visit?.accesses ?? []].sort((a, b) => isDull(a) - isDull(b));
    const rows = accesses.map(access => element(
      "li", "", element("span", "verb", access.store ? "writes" : "reads"),
      this.#valueButton(access),
      ...access.stray ? [element("strong", "", `✕ ${access.stray}`)] : [],
      element("span", "note", this.#origin(access))));
    const locals = visit && !visit.folded ? this.#listing.localsBefore(visit) : [];
    if (locals.length > 0)
      rows.push(element("li", "locals", element("span", "verb", "locals"),
                        ...locals.map(local => this.#valueButton(local))));
    this.#part(".accesses").replaceChildren(
      ...rows.length > 0 ? rows : [element("li", "note", this.#whyNoAccesses())]);
  }

  #whyNoAccesses() {
    const {step, line, visit} = this.place;
    if (visit?.folded) return `The loop goes on: ${counted(visit.folded, "round")} left out.`;
    if (visit) return "This line touches no memory.";
    return line === undefined ? `No line of the file was recorded ${during(step)}.`
                              : "The record does not have this moment, only its line.";
  }
}
