// Puts a step into words, by comparing what the kernel reported before it and after it.
"use strict";

/** The operation, as the C that ran it. */
function describeCall(run, step) {
  if (step.kind === undefined) return "init_memmap()";
  const name = `#${step.id}`;
  if (run.onObjects)
    return [`${name} = ${run.functions.alloc}(${step.exactSize})`, `${run.functions.free}(${name})`,
            `${name} = krealloc(${name}, ${step.exactSize})`][step.kind];
  const alloc = `alloc_pages(${step.exactSize})`;
  const free = `free_pages(${name}, ${step.old?.size ?? 0})`;
  return [`${name} = ${alloc}`, free, `${alloc}; ${free}`][step.kind];
}

/** The blocks of `blocks` that `others` lacks, in address order. */
function blocksNotIn(blocks, others) {
  const lengths = new Map(others.map(block => [block.first, block.count]));
  return blocks.filter(block => lengths.get(block.first) !== block.count)
    .sort((a, b) => a.first - b.first);
}

/** A student's lists are its own, so all that is known of it is which pages it has handed out. */
const blockNoun = run => (run.isStudents ? "run" : "block");

function describePages(run, {first, count}) {
  return count === 1 ? `page ${run.name(first)}`
                     : `pages ${run.name(first)}–${run.name(first + count - 1)}`;
}

function lengthsOf(ranges) {
  return listed([...ranges].sort((a, b) => a.first - b.first).map(range => grouped(range.count)));
}

function describeTake(run, move, gone, made) {
  const pages = describePages(run, move);
  if (gone.length !== 1) return `Took ${pages}.`;
  if (run.isStudents) return `Took ${pages}, from a free run of ${grouped(gone[0].count)}.`;
  if (made.length === 0) return `Took a whole block of ${grouped(move.count)}, ${pages}.`;
  return `Split a block of ${grouped(gone[0].count)} into ${lengthsOf([move, ...made])}, ` +
         `and took ${pages}.`;
}

function describeGive(run, move, gone, made) {
  const noun = blockNoun(run), gave = `Gave back ${describePages(run, move)}`;
  const result = `${made.length === 1 ? `a ${noun}` : `${noun}s`} of ${lengthsOf(made)}`;
  if (run.isStudents) return `${gave}, which leaves ${result} free.`; // merged or not
  if (gone.length === 0) return `${gave} as ${result}, with nothing to merge.`;
  return `${gave}, and merged ${lengthsOf([move, ...gone])} into ${result}.`;
}

function describeMoves(run, number) {
  const {moves} = run.steps[number];
  if (moves.length === 0) return [];
  if (moves.length > 3) {
    const pages = isTake => moves.reduce((sum, m) => sum + (m.isTake === isTake) * m.count, 0);
    return [`Took ${counted(pages(true), "page")} and gave back ${grouped(pages(false))}.`];
  }
  if (moves.length > 1 || number === 0)
    return moves.map(move => `${move.isTake ? "Took" : "Gave back"} ${describePages(run, move)}.`);
  const before = run.freeBlocks(number - 1), after = run.freeBlocks(number);
  const describe = moves[0].isTake ? describeTake : describeGive;
  return [describe(run, moves[0], blocksNotIn(before, after), blocksNotIn(after, before))];
}

function describePlace(run, address, number) {
  const slab = run.slabHolding(address, number), page = `page ${run.name(pageOf(address))}`;
  if (!slab?.cache.slotSize) return `byte ${address % PAGE_SIZE} of ${page}`;
  return `slot ${slab.slotOf(address)} of slab ${run.name(slab.first)} in ${slab.cache.name}`;
}

function describeObject(run, number) {
  const {old, result} = run.steps[number];
  if ((result ?? old)?.size === 0) return [`${result ? "Got" : "Freed"} an object of no bytes.`];
  if (old && old.place === result?.place)
    return [`Stayed in ${describePlace(run, old.place, number)}.`];
  return [old && `Freed ${describePlace(run, old.place, number - 1)}.`,
          result && `Got ${describePlace(run, result.place, number)}.`].filter(Boolean);
}

function describeListMoves(run, number) {
  const moves = run.steps[number].slabs.flatMap(slab => {
    const before = run.slab(slab.first, number - 1)?.state ?? slab.state;
    return before === slab.state
      ? [] : [`Slab ${run.name(slab.first)} went from ${before} to ${slab.state}.`];
  });
  return moves.length > 3 ? [`${moves.length} slabs changed lists.`] : moves;
}

function describePageLayer(run, number) {
  const sentences = describeMoves(run, number);
  return sentences.length > 0 ? ["Page layer:", ...sentences] : [];
}

function describeStep(run, number) {
  const step = run.steps[number], {freePages, reservedPages, largestFree} = step.totals;
  if (number === 0)
    return `The manager starts with ${counted(run.totalPages, "page")} in ` +
           `${counted(run.regions.length, "region")}.` +
           (step.moves.length > 0 ? ` The file's start: ${describeMoves(run, 0).join(" ")}` : "");
  if (step.wrong && step.wasRefused) {
    const where = step.wrong.place < 0 ? "no address in RAM"
                                       : describePlace(run, step.wrong.place, number);
    return [`It returned ${where}.`, ...describePageLayer(run, number)].join(" ");
  }
  if (step.wasRefused)
    return `Refused: it returned NULL, with ${counted(freePages, "page")} free` +
           (reservedPages > 0 ? `, and ${grouped(reservedPages)} in the zones' reserves. ` : ". ") +
           `The largest free ${blockNoun(run)} has ${grouped(largestFree)}.`;
  const sentences = !run.onObjects ? describeMoves(run, number)
    : [...describeObject(run, number), ...describeSheaves(run, run.cacheOfStep(number), number),
       ...describeListMoves(run, number), ...describePageLayer(run, number)];
  if (sentences.length > 0) return sentences.join(" ");
  if (step.wrong) return "Its object was read back first, and had changed.";
  return step.kind === FREE ? "Nothing to free: that allocation got nothing." : "Nothing changed.";
}
