// Utilisation and fragmentation over time. The lines are drawn once; a step moves only the cursor.
"use strict";

const LINES = {utilisation: {colour: COLOURS.used, dashes: []},
               fragmentation: {colour: COLOURS.fault, dashes: [0.4, 0.25]}};
const MOST_POINTS = 400; // a longer trace is sampled

const share = (part, whole) => (whole > 0 ? part / whole : 0);

function objectMeasures(run) {
  const ofBytesTaken = field => step => {
    const {totals} = run.steps[step];
    return share(totals[field], (totals.takenPages - totals.ownFreePages) * PAGE_SIZE);
  };
  const utilisation = {meaning: "bytes asked for ÷ bytes taken", at: ofBytesTaken("liveSize")};
  const fragmentation = {meaning: "free bytes in slabs ÷ bytes taken",
                         at: ofBytesTaken("idleBytes")};
  // Nothing tells a student's free slots from its overhead.
  return run.hasStudentsObjects ? {utilisation} : {utilisation, fragmentation};
}

/** Counts how many pages of a range lie in at least one of `ranges`. */
function overlapCounter(ranges, extent) {
  const depthChanges = new Int32Array(extent.count + 1), below = new Uint32Array(extent.count + 1);
  for (const range of ranges) {
    depthChanges[range.first - extent.first]++;
    depthChanges[endOf(range) - extent.first]--;
  }
  for (let i = 0, depth = 0; i < extent.count; i++)
    below[i + 1] = below[i] + ((depth += depthChanges[i]) > 0);
  return range => below[endOf(range) - extent.first] - below[range.first - extent.first];
}

/** In a large memory only the pages that the run ever uses count, or both lines would lie flat. */
function pageMeasures(run) {
  const arena = run.isSmall ? run.regions : run.steps.flatMap(step => step.moves);
  const countIn = overlapCounter(arena, run.extent), size = countIn(run.extent);
  const verb = run.isSmall ? "has" : "uses";
  const taken = step => run.steps[step].totals.takenPages;
  const largest = step =>
    run.freeBlocks(step).reduce((most, block) => Math.max(most, countIn(block)), 0);
  return {
    utilisation: {meaning: `of the ${counted(size, "page")} that it ${verb}`,
                  at: step => share(taken(step), size)},
    fragmentation: {meaning: "free pages outside the largest block",
                    at: step => share(size - taken(step) - largest(step), size - taken(step))},
  };
}

class Chart {
  #run;
  #root;
  #stepCount;
  #measures;
  #area;

  constructor(run, root, stepCount, seek) {
    this.#run = run;
    this.#root = root;
    this.#stepCount = stepCount;
    this.#measures = Object.entries((run.onObjects ? objectMeasures : pageMeasures)(run));
    const plot = root.querySelector(".plot");
    const scrub = event => {
      const x = event.clientX - plot.getBoundingClientRect().left;
      seek((x - this.#area.x) / this.#area.width * stepCount);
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
    this.#area = {x: 2.7 * rem, y: 0.4 * rem, width: width - 2.9 * rem, height: height - 0.8 * rem};
    setFont(pen, 0.75 * rem);
    pen.textAlign = "right";
    for (const level of [0, 0.5, 1]) {
      fillBox(pen, {...this.#area, y: this.#yOf(level), height: 1}, COLOURS.rule);
      pen.fillStyle = COLOURS.muted;
      pen.fillText(`${100 * level}%`, this.#area.x - 0.3 * rem, this.#yOf(level));
    }
    for (const [name, measure] of this.#measures) this.#paintLine(pen, measure, LINES[name]);
  }

  show(step) {
    this.#root.querySelector(".cursor").style.left = `${this.#xOf(step)}px`;
    for (const [name, measure] of this.#measures) {
      const percent = step in this.#run.steps ? `${(100 * measure.at(step)).toFixed(1)}%` : "";
      this.#root.querySelector(`.${name}`).replaceChildren(
        `${name} `, element("b", "", percent), element("span", "note", measure.meaning));
    }
  }

  #xOf(step) {
    return this.#area.x + step / this.#stepCount * this.#area.width;
  }

  #yOf(level) {
    return this.#area.y + (1 - level) * this.#area.height;
  }

  #paintLine(pen, measure, {colour, dashes}) {
    const last = this.#run.steps.length - 1, points = Math.min(last, MOST_POINTS);
    pen.beginPath();
    for (let point = 0; point <= points; point++) {
      const step = Math.round(share(point, points) * last);
      pen.lineTo(this.#xOf(step), this.#yOf(measure.at(step)));
    }
    pen.strokeStyle = colour;
    pen.lineWidth = 0.17 * rem;
    pen.lineJoin = "round";
    pen.setLineDash(dashes.map(length => length * rem));
    pen.stroke();
  }
}
