// The page manager's free blocks: in the order of its lists, or for buddy by order.
"use strict";

const MOST_BLOCKS_IN_A_LIST = 24;
const MOST_BLOCKS_IN_AN_ORDER = 3;

/** Chips for at most `limit` blocks, starting early enough to include the first that changed. */
function blockChips(blocks, changed, limit, label) {
  const firstChanged = blocks.findIndex(block => changed.has(block));
  const start = firstChanged < limit ? 0 : firstChanged - Math.floor(limit / 2);
  const shown = blocks.slice(start, start + limit), after = blocks.length - start - shown.length;
  const more = count => (count > 0 ? [element("span", "note", `${grouped(count)} more`)] : []);
  const chips = shown.map(block =>
    element("span", changed.has(block) ? "chip changed" : "chip", ...label(block)));
  return [...more(start), ...chips, ...more(after)];
}

function blockList(run, blocks, changed, isLinked) {
  const chips = blockChips(blocks, changed, MOST_BLOCKS_IN_A_LIST, block =>
    [element("b", "", grouped(block.count)), ` at ${run.name(block.first)}`]);
  const linked = isLinked ? chips.flatMap(chip => ["→", chip]).slice(1) : chips;
  return element("div", "row", ...chips.length > 0 ? linked : [element("span", "note", "none")]);
}

/** The blocks of each order, up to the largest that the manager started with. */
function byOrder(run, blocks) {
  const orders = Math.log2(run.steps[0].totals.largestFree) + 1;
  return Array.from({length: orders}, (_, order) => blocks.filter(b => b.count === 2 ** order));
}

function buddyOrders(run, blocks, changed) {
  const label = block => [`at ${run.name(block.first)}`];
  return element("div", "orders", ...byOrder(run, blocks).map((members, order) =>
    element("div", "order", element("b", "", `order ${order}`),
            element("span", "note", counted(2 ** order, "page")),
            ...blockChips(members, changed, MOST_BLOCKS_IN_AN_ORDER, label))));
}

/** A large memory has too many orders for that, so each gets only its number of blocks. */
function buddyCounts(run, blocks, changed) {
  return element("div", "row", ...byOrder(run, blocks).map((members, order) =>
    element("span", members.some(block => changed.has(block)) ? "chip changed" : "chip",
            `${order}: `, element("b", "", grouped(members.length)))));
}

function showFreeBlocks(root, run, step, marksChanges) {
  const ordered = run.orderedBlocks(step);
  const blocks = ordered ?? [...run.freeBlocks(step)].sort((a, b) => a.first - b.first);
  const changed = new Set(marksChanges ? blocksNotIn(blocks, run.freeBlocks(step - 1)) : []);
  const [note, draw] = run.isStudents ? ["the pages that it has not handed out", blockList]
    : !run.hasOrders ? [ordered ? "in the manager's own order" : "by address", blockList]
    : run.isSmall ? ["one list for each order", buddyOrders] : ["order: blocks", buddyCounts];
  root.replaceChildren(
    element("h3", "", counted(blocks.length, `free ${blockNoun(run)}`),
            element("span", "note", note)),
    draw(run, blocks, changed, ordered && !run.isStudents));
}
