// Utilisation and fragmentation over time. The lines are drawn once; a step moves only the cursor.
"use strict";

const share = (part, whole) => (whole > 0 ? part / whole : 0);

const PAGE_MEASURES = {
  utilisation: {meaning: "pages in use ÷ pages managed",
                of: (totals, run) => share(totals.takenPages, run.totalPages)},
  fragmentation: {meaning: "free pages outside the largest block",
                  of: (totals, run) => {
                    const free = run.totalPages - totals.takenPages;
                    return share(free - totals.largestFree, free);
                  }},
};
const OBJECT_MEASURES = {
  utilisation: {meaning: "bytes asked for ÷ bytes taken",
                of: totals => share(totals.liveSize, totals.takenPages * PAGE_SIZE)},
  fragmentation: {meaning: "free bytes in slabs ÷ bytes taken",
                  of: totals => share(totals.idleBytes, totals.takenPages * PAGE_SIZE)},
};
const LINES = {utilisation: {colour: COLOURS.used, dashes: []},
               fragmentation: {colour: COLOURS.fault, dashes: [0.4, 0.25]}};

const measuresOf = run => (run.onObjects ? OBJECT_MEASURES : PAGE_MEASURES);

/** A round top for the vertical axis that suits all of these runs, so that they compare. */
function chartCeiling(runs) {
  let highest = 0;
  for (const run of runs)
    for (const measure of Object.values(measuresOf(run)))
      for (const step of run.steps) highest = Math.max(highest, measure.of(step.totals, run));
  return [0.01, 0.02, 0.05, 0.1, 0.2, 0.5].find(ceiling => highest <= ceiling) ?? 1;
}

class Chart {
  #run;
  #root;
  #stepCount;
  #ceiling;
  #area;

  constructor(run, root, stepCount, ceiling, seek) {
    this.#run = run;
    this.#root = root;
    this.#stepCount = stepCount;
    this.#ceiling = ceiling;
    const plot = root.querySelector(".plot");
    const scrub = event => {
      const x = event.clientX - plot.getBoundingClientRect().left;
      seek(Math.round((x - this.#area.x) / this.#area.width * stepCount));
    };
    plot.addEventListener("pointerdown", event => {
      plot.setPointerCapture(event.pointerId);
      scrub(event);
    });
    plot.addEventListener("pointermove", event => {
      if (plot.hasPointerCapture(event.pointerId)) scrub(event);
    });
  }

  resize() {
    const width = this.#root.querySelector(".plot").clientWidth, height = 4.3 * rem;
    const pen = prepareCanvas(this.#root.querySelector("canvas"), width, height);
    const area = {x: 2.7 * rem, y: 0.4 * rem, width: width - 2.9 * rem, height: height - 0.8 * rem};
    this.#area = area;
    setFont(pen, 0.75 * rem);
    pen.textAlign = "right";
    for (const level of [0, 0.5, 1]) {
      const y = area.y + (1 - level) * area.height;
      fillBox(pen, {...area, y, height: 1}, COLOURS.rule);
      pen.fillStyle = COLOURS.muted;
      pen.fillText(`${+(100 * level * this.#ceiling).toFixed(1)}%`, area.x - 0.3 * rem, y);
    }
    for (const [name, measure] of Object.entries(measuresOf(this.#run)))
      this.#paintLine(pen, measure, LINES[name]);
  }

  /** The cursor goes to `step`, and the readings are of `totals`. */
  show(step, totals) {
    this.#root.querySelector(".cursor").style.left = `${this.#xOf(step)}px`;
    for (const [name, measure] of Object.entries(measuresOf(this.#run))) {
      const percent = totals ? `${(100 * measure.of(totals, this.#run)).toFixed(1)}%` : "";
      this.#root.querySelector(`.${name}`).replaceChildren(
        `${name} `, element("b", "", percent), element("span", "note", measure.meaning));
    }
  }

  #xOf(step) {
    return this.#area.x + step / this.#stepCount * this.#area.width;
  }

  /** Where steps are closer than two pixels, a point is their mean. */
  #paintLine(pen, measure, {colour, dashes}) {
    const run = this.#run, area = this.#area;
    const stride = Math.max(1, Math.ceil(2 * this.#stepCount / Math.max(area.width, 1)));
    pen.beginPath();
    for (let first = 0; first < run.steps.length; first += stride) {
      const steps = run.steps.slice(first, first + stride);
      const mean = steps.reduce((sum, step) => sum + measure.of(step.totals, run), 0) / steps.length;
      pen.lineTo(this.#xOf(first), area.y + (1 - mean / this.#ceiling) * area.height);
    }
    pen.strokeStyle = colour;
    pen.lineWidth = 0.17 * rem;
    pen.lineJoin = "round";
    pen.setLineDash(dashes.map(length => length * rem));
    pen.stroke();
  }
}
