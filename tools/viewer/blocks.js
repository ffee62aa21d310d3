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

function blockList(run, blocks, changed) {
  const chips = blockChips(blocks, changed, MOST_BLOCKS_IN_A_LIST, block =>
    [element("b", "", grouped(block.count)), ` at ${run.name(block.first)}`]);
  const linked = run.isStudents ? chips : chips.flatMap(chip => ["→", chip]).slice(1);
  return element("div", "row", ...chips.length > 0 ? linked : [element("span", "note", "none")]);
}

function buddyOrders(run, blocks, changed) {
  const columns = [];
  for (let order = 0; 2 ** order <= run.steps[0].totals.largestFree; order++) {
    const members = blocks.filter(block => block.count === 2 ** order);
    columns.push(element("div", "order", element("b", "", `order ${order}`),
                         element("span", "note", counted(2 ** order, "page")),
                         ...blockChips(members, changed, MOST_BLOCKS_IN_AN_ORDER,
                                       block => [`at ${run.name(block.first)}`])));
  }
  return element("div", "orders", ...columns);
}

function showFreeBlocks(root, run, step, marksChanges) {
  const blocks = run.freeBlocks(step);
  const changed = new Set(marksChanges ? blocksNotIn(blocks, run.freeBlocks(step - 1)) : []);
  const note = run.isStudents ? "the pages that it has not handed out"
    : run.hasOrders ? "one list for each order" : "in the manager's own order";
  root.replaceChildren(
    element("h3", "", counted(blocks.length, `free ${blockNoun(run)}`), element("span", "note", note)),
    (run.hasOrders ? buddyOrders : blockList)(run, blocks, changed));
}
