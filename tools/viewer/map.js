// The map of physical pages: a strip for all of them, and a grid for the rows where something
// happens in this trace. The grid follows the step, and folds the other rows away.
"use strict";

const COLUMN_CHOICES = [8, 16, 32, 64, 128];

class PageMap {
  #run;
  #overview;
  #grid;
  #chosenColumns;    // set once the user zooms
  #rowsByColumns = new Map();
  #drawn;            // what show was last given
  #layout;

  constructor(run, root) {
    this.#run = run;
    this.#overview = root.querySelector(".overview");
    this.#grid = root.querySelector(".map");
    root.querySelector(".zoom-in").addEventListener("click", () => this.zoom(+1));
    root.querySelector(".zoom-out").addEventListener("click", () => this.zoom(-1));
    root.querySelector(".legend").append(...legendKeys({
      ...run.hasStudentsObjects ? {used: "has objects", partly: "has none"}
        : run.onObjects ? {used: "full", partly: "has room"} : {used: "in use"},
      free: "free", changed: "this step"}));
    this.#overview.addEventListener("click", event => {
      const share = (event.offsetX - this.#layout.left) / this.#layout.span;
      this.show({...this.#drawn, focus: run.extent.first + share * run.extent.count});
    });
    this.#grid.addEventListener("mousemove", event => {
      this.#grid.title = this.#describe(event.offsetX, event.offsetY);
    });
  }

  zoom(direction) {
    const index = COLUMN_CHOICES.indexOf(this.#layout.columns) - direction;
    this.#chosenColumns = COLUMN_CHOICES[index] ?? this.#layout.columns;
    this.show(this.#drawn);
  }

  /** `changed` and `wrong` are ranges of pages to mark, and `focus` is a page to keep in sight. */
  show(picture) {
    this.#drawn = picture;
    const {step, width, height, changed, wrong, focus} = picture;
    const taken = this.#run.takenRuns(step);
    this.#layout = this.#lay(width, height, focus, wrong);
    const segments = this.#layout.segments = this.#segments(step, taken);
    const pen = prepareCanvas(this.#grid, width, this.#layout.height);
    this.#paintRows(pen);
    for (const segment of segments) this.#paintSegment(pen, segment);
    for (const box of changed.flatMap(range => this.boxesOf(range))) highlightBox(pen, box);
    for (const box of wrong.flatMap(range => this.boxesOf(range))) {
      hatchBox(pen, box, COLOURS.changed);
      outlineBox(pen, box, COLOURS.fault, 0.25 * rem);
    }
    this.#paintOverview(width, taken);
  }

  /** Where a range of pages lies on the grid: one box for each row in sight. */
  boxesOf(range) {
    const {rows, left, cellWidth, cellHeight, gap} = this.#layout, boxes = [];
    for (const row of rows) {
      const first = Math.max(range.first, row.first), end = Math.min(endOf(range), endOf(row));
      if (first < end && !row.isFolded)
        boxes.push({x: left + (first - row.first) * cellWidth + gap / 2, y: row.y + gap / 2,
                    width: (end - first) * cellWidth - gap, height: cellHeight - gap,
                    pages: end - first});
    }
    return boxes;
  }

  /** How to draw each free block and each taken run that is in sight. */
  #segments(step, taken) {
    const run = this.#run, {rows} = this.#layout;
    const isInSight = range => rows.length > 0 && range.first < endOf(rows.at(-1)) &&
                               endOf(range) > rows[0].first;
    // Among slabs, which are labelled with their numbers, a bare length would mislead.
    const free = run.freeBlocks(step).filter(isInSight).map(({first, count}) => ({
      first, count, look: "free",
      labels: [`${grouped(count)} free`, ...run.onObjects ? [] : [grouped(count)]]}));
    if (run.hasStudentsObjects) return free.concat(this.#heldPages(step));
    return free.concat(taken.filter(isInSight).map(({first, count, id}) => {
      const slab = run.slab(first, step), name = run.name(first);
      if (slab === undefined) return {first, count, look: "used", labels: [`#${id}`]};
      return {first, count, look: slab.state === "full" || slab.freeBytes === 0 ? "used" : "partly",
              labels: [`slab ${name} of ${slab.cache.name}`, `slab ${name}`, name]};
    }));
  }

  /** A student's slabs are unknown, so each page stands alone. */
  #heldPages(step) {
    const run = this.#run;
    return this.#layout.rows.filter(row => !row.isFolded)
      .flatMap(row => Array.from({length: row.count}, (_, i) => ({first: row.first + i, count: 1})))
      .filter(page => run.holds(page.first, step))
      .map(page => ({...page, look: run.objectsIn(page, step).length > 0 ? "used" : "partly",
                     labels: [`page ${run.name(page.first)}`, run.name(page.first)]}));
  }

  // --- Layout ---

  /** The rows worth showing at some step, with a folded row for each stretch between them. */
  #rows(columns, wrong) {
    if (wrong.length === 0 && this.#rowsByColumns.has(columns))
      return this.#rowsByColumns.get(columns);
    const run = this.#run, numbers = new Set();
    // A page layer inside a student's file takes everything at once, so its objects count too.
    const moves = run.steps.flatMap(({moves, result, totals}) =>
      (totals.ownFreePages > 0 && result?.size > 0 ? [pagesOfBytes(result)] : moves));
    const starts = run.regions.map(({first}) => ({first, count: 1}));
    for (const range of [...run.isSmall ? run.regions : moves.length ? moves : starts, ...wrong]) {
      const top = Math.floor(range.first / columns);
      const bottom = Math.floor((endOf(range) - 1) / columns);
      numbers.add(top).add(bottom);
      if (range.count <= SMALL_MEMORY) for (let row = top; row < bottom; row++) numbers.add(row);
    }
    const rows = [];
    for (const number of [...numbers].sort((a, b) => a - b)) {
      const first = number * columns, previousEnd = rows.length ? endOf(rows.at(-1)) : first;
      if (previousEnd < first)
        rows.push({first: previousEnd, count: first - previousEnd,
                   isFolded: first - previousEnd > columns});
      rows.push({first, count: columns});
    }
    if (wrong.length === 0) this.#rowsByColumns.set(columns, rows);
    return rows;
  }

  #lay(width, height, focus, wrong) {
    const margin = 0.25 * rem; // room for a highlight
    const left = (0.7 + 0.55 * this.#run.name(endOf(this.#run.extent)).length) * rem;
    const span = width - left - margin;
    const rowCount = columns => this.#rows(columns, wrong).length;
    const squareFor = columns => Math.min(span / columns, 2.5 * rem);
    const fits = columns => rowCount(columns) * squareFor(columns) <= height;
    const columns = this.#chosenColumns ?? [16, 32].find(fits) ?? 64;
    // Cells are square, unless there is room to make them taller.
    const tallest = Math.min(2 * span / columns, 4.2 * rem);
    const cellHeight = Math.max(squareFor(columns), Math.min(tallest, height / rowCount(columns)));

    // Turning a screenful at a time keeps the picture still between nearby steps.
    const all = this.#rows(columns, wrong);
    const inSight = Math.max(2, Math.floor((height + 0.5) / cellHeight));
    const focusRow = Math.max(0, all.findLastIndex(row => row.first <= focus));
    const top = Math.max(0, Math.min(focusRow - focusRow % inSight, all.length - inSight));
    const rows = all.slice(top, top + inSight)
      .map((row, index) => ({...row, y: margin + index * cellHeight}));
    return {columns, rows, left, span, cellHeight, cellWidth: span / columns,
            gap: Math.min(cellHeight / 9, 0.3 * rem),
            height: rows.length * cellHeight + 2 * margin};
  }

  // --- Painting ---

  #paintRows(pen) {
    const {rows, left, span, cellHeight} = this.#layout;
    const rowsPerLabel = Math.ceil(0.9 * rem / cellHeight);
    rows.forEach((row, index) => {
      const box = {x: left, y: row.y, width: span, height: cellHeight};
      if (row.isFolded) {
        fillBox(pen, {...box, y: row.y + cellHeight / 8, height: cellHeight * 0.75}, COLOURS.wash);
        labelBox(pen, {...box, y: row.y + cellHeight / 2 - rem / 2, height: rem},
                 [`· · ·  ${grouped(row.count)} pages not shown  · · ·`], COLOURS.muted,
                 0.8 * rem);
      } else if (index % rowsPerLabel === 0) {
        setFont(pen, 0.8 * rem);
        pen.fillStyle = COLOURS.muted;
        pen.textAlign = "right";
        pen.fillText(this.#run.name(row.first), left - 0.35 * rem, row.y + cellHeight / 2);
      }
    });
  }

  #paintSegment(pen, segment) {
    const {cellWidth, cellHeight, gap} = this.#layout;
    const boxes = this.boxesOf(segment);
    for (const box of boxes) {
      fillBox(pen, box, COLOURS[segment.look]);
      // Notches mark the pages, and leave the middle clear for the label.
      pen.fillStyle = segment.look === "used" ? COLOURS.partly : COLOURS.overhead;
      for (let page = 1; page < box.pages && cellWidth > 0.6 * rem; page++)
        for (const y of [box.y, box.y + box.height * 0.85])
          pen.fillRect(box.x - gap / 2 + page * cellWidth - 0.5, y, 1, box.height * 0.15);
      if (segment.look === "free") outlineBox(pen, box, COLOURS.muted, gap > 2 ? 1.5 : 0.75);
    }
    const widest = boxes.reduce((best, box) => (box.width > best.width ? box : best), boxes[0]);
    const size = Math.min(cellHeight * 0.6, (this.#run.onObjects ? 0.9 : 1.15) * rem);
    if (widest) labelBox(pen, widest, segment.labels, inkOn(segment.look), size, "bold");
  }

  #paintOverview(width, taken) {
    const {rows, left, span} = this.#layout, height = 0.9 * rem;
    const inSight = rows.filter(row => !row.isFolded);
    this.#overview.hidden = this.#run.regions.every(region =>
      inSight.some(row => contains(row, region.first)) &&
      inSight.some(row => contains(row, endOf(region) - 1)) && inSight.length === rows.length);
    const pen = prepareCanvas(this.#overview, width, height), scale = span / this.#run.extent.count;
    const boxOf = ({first, count}, y, height) => ({
      x: left + Math.max(first - this.#run.extent.first, 0) * scale, y,
      width: Math.max(count * scale, 1), height});
    const strip = range => boxOf(range, 0, 0.6 * height);
    fillBox(pen, strip(this.#run.extent), COLOURS.overhead);
    for (const region of this.#run.regions) fillBox(pen, strip(region), COLOURS.free);
    const pixels = new Uint8Array(Math.ceil(width)); // thousands of runs share these few
    for (const {x, width} of taken.map(strip)) pixels.fill(1, x, Math.floor(x) + Math.ceil(width));
    pixels.forEach((isUsed, x) => {
      if (isUsed) fillBox(pen, {x, y: 0, width: 1, height: 0.6 * height}, COLOURS.used);
    });
    outlineBox(pen, strip(this.#run.extent), COLOURS.muted, 1);
    for (const row of inSight) fillBox(pen, boxOf(row, 0.7 * height, 0.3 * height), COLOURS.ink);
    setFont(pen, 0.8 * rem);
    pen.textAlign = "right";
    pen.fillText("all", left - 0.35 * rem, 0.45 * height);
  }

  #describe(x, y) {
    const {rows, left, cellWidth, cellHeight, segments} = this.#layout;
    const row = rows.find(candidate => candidate.y <= y && y < candidate.y + cellHeight);
    if (row === undefined || row.isFolded || x < left) return "";
    const page = row.first + Math.floor((x - left) / cellWidth);
    const segment = segments.find(candidate => contains(candidate, page));
    const what = segment ? `${segment.labels[0]}, ${describePages(this.#run, segment)}`
                         : "not the manager's";
    return `Page ${this.#run.name(page)}: ${[what, ...this.#run.nodeFacts(page)].join(", ")}`;
  }
}
