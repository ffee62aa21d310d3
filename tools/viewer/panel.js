// Everything about one allocator at one step. Two panels side by side compare two allocators.
"use strict";

class Panel {
  #run;
  #chapter;
  #caches;
  #chart;
  #room; // measured on a resize, so that showing a step never waits for layout

  constructor(run, chapter, seek) {
    this.#run = run;
    this.#chapter = chapter;
    this.root = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    this.root.classList.toggle("objects", run.onObjects);
    this.#part("h2").textContent = run.label;
    this.#part(".manager").textContent = [
      run.manager, run.origin > 0 && `page 0 is pages[${run.origin}]`].filter(Boolean).join(" · ");
    this.#part(".caches").hidden = !run.onObjects;
    const View = run.hasStudentsObjects ? ObjectView : CacheView;
    this.#caches = new View(run, this.#part(".caches"));
    this.#chart = new Chart(run, this.#part(".chart"), chapter.steps, seek);
    this.map = new PageMap(run, this.#part(".page-layer"));
  }

  /** The step in which the run crashed, hung or went wrong, if it did. */
  get failedStep() {
    const {failure, steps} = this.#run;
    if (!failure) return undefined;
    return Math.min(steps.length - (failure.is_after_step ? 1 : 0), this.#chapter.steps);
  }

  resize() {
    this.#chart.resize();
    const isStacked = this.#run.onObjects && this.root.closest(".narrow") !== null;
    this.#room = {
      caches: this.#part(".caches").clientWidth,
      map: this.#part(".page-layer").clientWidth,
      mapHeight: Math.max(5 * rem, isStacked ? 0 : this.#part(".views").clientHeight - 9 * rem),
    };
  }

  /** Past the point where the run failed, the picture stays as the last whole step left it. */
  show(wanted) {
    const run = this.#run, number = Math.min(wanted, run.steps.length - 1);
    const step = run.steps[number], isCurrent = number === wanted;
    const objects = isCurrent ? [step.old, step.result].filter(Boolean) : [];
    const changed = step?.wasRefused ? [] : objects.filter(({size}) => size > 0);
    const pages = changed.map(({place, size}) => this.#pagesOf(place, size, number));
    const wrongBytes = wanted === this.failedStep ? (isCurrent ? step : run.unfinished).wrong
                                                  : undefined;
    const wrong = this.#wrongPages(wanted, wrongBytes);

    const isAccused = run.isStudents || run.hasStudentsObjects || this.#chapter.runs.length === 1;
    this.root.classList.toggle(
      "faulty", wanted === this.failedStep || (isAccused && wanted === this.#chapter.fault?.step));
    this.#showStory(wanted, isCurrent);
    this.#showFailure(wanted);
    this.#showCounts(step?.totals);
    this.#chart.show(wanted);
    if (run.onObjects)
      this.#caches.show({step: number, changed, wrong: wrongBytes, width: this.#room.caches});
    this.map.show({step: number, width: this.#room.map, height: this.#room.mapHeight, wrong,
                   changed: pages, focus: (wrong.at(-1) ?? pages.at(-1))?.first ?? 0});
    if (step) showFreeBlocks(this.#part(".blocks"), run, number, isCurrent && number > 0);
  }

  #part(selector) {
    return this.root.querySelector(selector);
  }

  #pagesOf(place, size, number) {
    if (!this.#run.onObjects) return {first: place, count: size};
    if (this.#run.hasStudentsObjects) return pagesOfBytes({place, size});
    return this.#run.slabHolding(place, number) ?? this.#run.slabHolding(place, number - 1) ??
           {first: pageOf(place), count: 1};
  }

  /** An answer that was rejected, as far as it lies near enough to draw. */
  #wrongPages(wanted, bytes) {
    const {failure, extent} = this.#run;
    if (wanted !== this.failedStep || (failure.page === null && !(bytes?.place >= 0))) return [];
    const pages = bytes ? pagesOfBytes(bytes) : {first: failure.page, count: failure.count};
    const first = Math.max(pages.first, extent.first - SMALL_MEMORY, 0);
    const end = Math.min(endOf(pages), endOf(extent) + SMALL_MEMORY);
    return first < end ? [{first, count: end - first}] : [];
  }

  #showStory(wanted, isCurrent) {
    const run = this.#run, isFailing = wanted === this.failedStep;
    const step = isCurrent ? run.steps[wanted] : isFailing ? run.unfinished : undefined;
    this.#part(".call").textContent = step ? describeCall(run, step) : "";
    this.#part(".paths").replaceChildren(
      ...(step?.paths ?? []).map(path => element("span", "path", path)));
    this.#part(".sentence").textContent = isCurrent ? describeStep(run, wanted)
      : isFailing ? "The run ended in this call. The picture is from just before it."
                  : `The run ended in step ${grouped(this.failedStep)}.`;
  }

  #showFailure(wanted) {
    const {failure, steps} = this.#run, box = this.#part(".failure");
    const problems = (steps[wanted]?.problems ?? []).map(problem =>
      element("p", "", element("strong", "", "✕ Broken invariant: "), problem));
    if (wanted >= this.failedStep)
      problems.push(element("p", "", element("strong", "", `✕ Step ${grouped(this.failedStep)}: `),
                            failure.message), element("pre", "", failure.backtrace));
    box.replaceChildren(...problems);
    box.hidden = problems.length === 0;
  }

  #showCounts(totals) {
    const counts = totals === undefined ? {} : this.#run.onObjects
      ? {objects: totals.liveCount, bytes: totals.liveSize, "pages taken": totals.takenPages,
         "pages free": totals.freePages}
      : {"pages in use": totals.takenPages, "pages free": totals.freePages,
         [`largest free ${blockNoun(this.#run)}`]: totals.largestFree};
    if (totals?.ownFreePages > 0) counts["free in its own page layer"] = totals.ownFreePages;
    if (totals?.listedPages > 0) counts["free on the hart's list"] = totals.listedPages;
    if (totals?.reservedPages > 0) counts["more in the zones' reserves"] = totals.reservedPages;
    this.#part(".counts").replaceChildren(...Object.entries(counts).map(([name, count]) =>
      element("div", "", element("dt", "", name), element("dd", "", grouped(count)))));
  }
}
