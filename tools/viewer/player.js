// Chooses the chapter and the step, from the buttons, the keys and the clock. The address's
// fragment, #CHAPTER/STEP, names a moment, so a lecturer can bookmark one.
"use strict";

const SPEEDS = [1, 3, 10, 100, 1000, 10000]; // steps a second

const byId = id => document.getElementById(id);

class Player {
  chapter;
  panels = [];
  source;         // the pane, if the chapter has a student's file
  step = 0;
  #chapters;
  #direction = 0; // 1 or -1 while playing
  #lastTick;
  #frame;         // the pending animation frame, if any

  /** Each chapter's runs are loaded already. */
  constructor(chapters) {
    this.#chapters = chapters;
    byId("speed").append(...SPEEDS.map(speed => new Option(`${counted(speed, "step")}/s`, speed)));
    if (chapters.length > 1)
      byId("chapters").append(...chapters.map((chapter, index) =>
        button("", `${index + 1} ${chapter.tab}`, () => this.open(index, 0))));
    this.#listen();
    this.#openFragment();
  }

  /** With no step given, it opens at the evidence, or else at the fault. */
  open(index, step) {
    const chapter = this.chapter = this.#chapters[index];
    this.panels = chapter.runs.map(run => new Panel(run, chapter, to => this.seek(to)));
    byId("panels").replaceChildren(...this.panels.map(panel => panel.root));
    byId("panels").classList.toggle("paired", this.panels.length > 1);
    this.source?.root.remove();
    this.source = chapter.listing && new SourcePane(chapter.listing, to => this.seek(to));
    if (this.source) byId("stage").prepend(this.source.root);
    byId("show-source").hidden = !this.source;
    byId("title").textContent = chapter.title;
    document.title = `${chapter.title} · slubcore`;
    [...byId("chapters").children].forEach((tab, i) =>
      tab.setAttribute("aria-current", i === index));
    byId("caption").hidden = Object.keys(chapter.captions).length === 0;
    byId("fault").hidden = !chapter.fault;
    if (chapter.fault)
      byId("fault").textContent = "✕ The grader found a fault at step " +
                                  `${grouped(chapter.fault.step)}: ${chapter.fault.message}`;
    byId("fault-marks").replaceChildren(...this.#faultySteps().map(faulty => {
      const mark = element("span", "", "▼");
      mark.style.left = `${100 * faulty / chapter.steps}%`;
      return mark;
    }));
    byId("scrubber").max = byId("step").max = chapter.steps;
    byId("steps").textContent = grouped(chapter.steps);
    byId("speed").value = SPEEDS.find(speed => chapter.steps / speed <= 100) ?? SPEEDS.at(-1);
    if (step !== undefined || !this.source?.nextFact())
      this.seek(step ?? this.#faultySteps()[0] ?? 0);
    this.#resize();
  }

  /** Stops playing, and goes to a step. However often this is called, a frame draws once. */
  seek(step) {
    this.#direction = 0;
    this.step = this.#clamp(step);
    this.#requestFrame();
  }

  /** Moves by some steps. A single one carries on into the next lesson, or the one before. */
  move(steps) {
    const index = this.#chapters.indexOf(this.chapter) + steps;
    const isLeaving = Math.abs(steps) === 1 && this.#clamp(this.step + steps) === this.step;
    if (isLeaving && index in this.#chapters) this.open(index, steps > 0 ? 0 : Infinity);
    else this.seek(this.step + steps);
  }

  togglePlay(direction) {
    const wasPlaying = this.#direction === direction;
    const [start, end] = direction > 0 ? [0, this.chapter.steps] : [this.chapter.steps, 0];
    this.seek(!wasPlaying && this.step === end ? start : this.step);
    this.#direction = wasPlaying ? 0 : direction;
    this.#lastTick = performance.now();
  }

  draw() {
    const {captions, fault} = this.chapter, step = this.step;
    const captioned = this.#captionedSteps().findLast(number => number <= step);
    const caption = captions[captioned] ?? "";
    if (byId("caption").textContent !== caption) byId("caption").textContent = caption;
    byId("caption").classList.toggle("earlier", captioned !== step);
    byId("fault").classList.toggle("here", fault?.step === step);
    byId("scrubber").value = byId("step").value = step;
    byId("play").textContent = this.#direction === 0 ? "Play" : "Pause";
    for (const panel of this.panels) panel.show(step);
    this.#shownSource?.show(step);
  }

  get #shownSource() {
    return this.source?.root.hidden === false ? this.source : undefined;
  }

  #toggleSource() {
    if (this.source) this.source.root.hidden = !this.source.root.hidden;
    this.#resize();
  }

  #clamp(step) {
    return Math.max(0, Math.min(Math.round(step) || 0, this.chapter.steps));
  }

  #captionedSteps() {
    return Object.keys(this.chapter.captions).map(Number);
  }

  #faultySteps() {
    const steps = [this.chapter.fault?.step, ...this.panels.map(panel => panel.failedStep)];
    return [...new Set(steps)].filter(step => step !== undefined);
  }

  #requestFrame() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = undefined;
      const wasPlaying = this.#direction !== 0, before = this.step;
      if (wasPlaying) this.#advance();
      if (!wasPlaying || this.step !== before || byId("play").textContent === "Play") this.draw();
      if (this.#direction !== 0) this.#requestFrame();
    });
  }

  /** Playing keeps to the clock by skipping steps, and stops at a fault or at either end. */
  #advance() {
    const period = 1000 / byId("speed").value;
    const due = Math.floor((performance.now() - this.#lastTick) / period);
    this.#lastTick += due * period;
    const distanceTo = step => (step - this.step) * this.#direction;
    const ahead = [0, this.chapter.steps, ...this.#faultySteps()].map(distanceTo)
      .filter(distance => distance > 0);
    const room = ahead.length > 0 ? Math.min(...ahead) : 0;
    this.step += Math.min(due, room) * this.#direction;
    if (due >= room) this.#direction = 0;
  }

  #resize() {
    rem = parseFloat(ROOT_STYLE.fontSize);
    const hasSource = this.#shownSource !== undefined;
    byId("show-source").setAttribute("aria-pressed", hasSource);
    byId("panels").classList.toggle("narrow", hasSource || this.panels.length > 1);
    for (const panel of this.panels) panel.resize();
    this.draw();
  }

  #openFragment() {
    const [, chapter, step] = location.hash.match(/^#(\d+)(?:\/(\d+))?$/) ?? [];
    this.open(chapter - 1 in this.#chapters ? chapter - 1 : 0, step && Number(step));
  }

  #listen() {
    const clicks = {
      first: () => this.seek(0),
      back: () => this.move(-1),
      play: event => this.togglePlay(this.#direction || (event.shiftKey ? -1 : 1)),
      forward: () => this.move(1),
      last: () => this.seek(Infinity),
      fault: () => this.seek(this.chapter.fault.step),
      "show-source": () => this.#toggleSource(),
    };
    for (const [id, action] of Object.entries(clicks)) byId(id).addEventListener("click", action);
    byId("scrubber").addEventListener("input", event => this.seek(+event.target.value));
    byId("step").addEventListener("change", event => this.seek(+event.target.value));
    // After a click, Space should play, and not press that button again.
    document.addEventListener("click", event => {
      if (event.detail > 0) event.target.closest("button")?.blur();
    });
    document.addEventListener("keydown", event => this.#onKey(event));
    window.addEventListener("resize", () => this.#resize());
    window.addEventListener("hashchange", () => this.#openFragment());
  }

  #onKey(event) {
    const isControls = event.target.matches("#step, select") ||
                       (event.key === " " && event.target.matches("button, summary"));
    if (isControls || event.ctrlKey || event.metaKey || event.altKey) return;
    const stride = event.shiftKey ? Math.max(10, Math.round(this.chapter.steps / 100)) : 1;
    const zoom = direction => () => this.panels.forEach(panel => panel.map.zoom(direction));
    const actions = {
      arrowright: () => this.move(stride),
      arrowleft: () => this.move(-stride),
      arrowdown: () => this.seek(this.#captionedSteps().find(s => s > this.step) ?? this.step),
      arrowup: () => this.seek(this.#captionedSteps().findLast(s => s < this.step) ?? this.step),
      pagedown: () => this.move(1),
      pageup: () => this.move(-1),
      home: () => this.seek(0),
      end: () => this.seek(Infinity),
      " ": () => this.togglePlay(event.shiftKey ? -1 : this.#direction || 1),
      "+": zoom(+1),
      "=": zoom(+1),
      "-": zoom(-1),
      f: () => this.seek(this.#faultySteps()[0] ?? this.step),
      s: () => this.#toggleSource(),
      ...this.#shownSource && {
        arrowdown: () => this.source.move(1, event.shiftKey),
        arrowup: () => this.source.move(-1, event.shiftKey),
        e: () => this.source.nextFact(),
        v: () => this.source.nextValue(event.shiftKey ? -1 : 1),
        backspace: () => this.source.goBack(),
      },
    };
    this.#chapters.forEach((_, index) => { actions[index + 1] = () => this.open(index, 0); });
    const action = actions[event.key.toLowerCase()];
    if (action === undefined) return;
    event.preventDefault();
    action();
  }
}

/** The text that viz.py compressed. */
function unpack(base64) {
  const packed = atob(base64), bytes = new Uint8Array(packed.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = packed.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

async function start() {
  const chapters = JSON.parse(byId("data").textContent);
  for (const chapter of chapters) {
    chapter.listing &&= new Listing(JSON.parse(await unpack(chapter.listing)));
    chapter.runs = await Promise.all(
      chapter.runs.map(async run => new Run(run, chapter, await unpack(run.report))));
  }
  return new Player(chapters);
}

const started = start();
started.catch(error => { byId("title").textContent = `The report cannot be shown: ${error}`; });
