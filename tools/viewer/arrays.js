// Free objects that wait outside their slabs: SLAB's arrays, and sheaves with their barn.
"use strict";

const MOST_HELD = 5;
const SHEAF_ROLES = ["main", "spare", "barn"];
const ROLE_ORDER = ["array", "shared", "alien", ...SHEAF_ROLES];

const hasSheaves = cache => SHEAF_ROLES.some(role => cache.roles.has(role));
const holderOf = cache => (hasSheaves(cache) ? "sheaf" : "array");

/** A labelled row of the cache's picture. */
function listRow(name, className, children) {
  return element("div", `list ${name}`, element("div", "list-name", name),
                 element("div", className,
                         ...children.length > 0 ? children : [element("span", "note", "none")]));
}

/** The newest object comes first, as it will be handed out first. */
function heldChips(run, addresses, limit, {step, changed}) {
  return addresses.slice(-limit).reverse().map(address => {
    const slab = run.slabHolding(address, step);
    const isNew = changed.some(object => object.place === address);
    return element("span", isNew ? "chip held changed" : "chip held",
                   slab ? `${run.name(slab.first)}:${slab.slotOf(address)}` : "no slot");
  });
}

function arrayParts(run, array, picture) {
  const {role, node, home, objects} = array;
  if (objects.length === 0) return [];
  const whose = role === "alien" ? `, for node ${home}` : node > 0 ? `, on node ${node}` : "";
  return [...heldChips(run, objects, MOST_HELD, picture),
          element("span", "note", `${objects.length} in all${whose} (slab:slot)`)];
}

/** A sheaf's name, and a gauge of how full it is. It is ringed if this step changed its role. */
function sheafGauge({name, role, capacity, objects}, before) {
  const level = element("span", "level");
  level.style.width = `${100 * objects.length / capacity}%`;
  const hasMoved = before.find(old => old.name === name)?.role !== role;
  const gauge = element("span", hasMoved ? "chip sheaf changed" : "chip sheaf", level,
                        element("b", "", name), ` ${objects.length}/${capacity}`);
  gauge.title = `Sheaf ${name} holds ${counted(objects.length, "free object")}`;
  return gauge;
}

/** One row for each role that the cache's arrays have at some step. */
function arrayRows(run, cache, arrays, picture) {
  const before = picture.changed.length > 0 ? run.arraysOf(cache, picture.step - 1) : arrays;
  const partsOf = array => {
    if (!SHEAF_ROLES.includes(array.role)) return arrayParts(run, array, picture);
    if (array.role === "barn") return [sheafGauge(array, before)];
    const chips = heldChips(run, array.objects, MOST_HELD - 1, picture);
    const note = array.objects.length > chips.length ? "… (slab:slot)" : "(slab:slot)";
    return [sheafGauge(array, before), ...chips,
            ...chips.length > 0 ? [element("span", "note", note)] : []];
  };
  const roles = new Set([...ROLE_ORDER, ...cache.roles].filter(role =>
    cache.roles.has(role) || (hasSheaves(cache) && SHEAF_ROLES.includes(role))));
  return [...roles].map(role =>
    listRow(role, "row", arrays.filter(array => array.role === role).flatMap(partsOf)));
}

/** In words, the sheaves that changed places in this step, and those filled or emptied at once. */
function describeSheaves(run, cache, number) {
  if (!cache || !hasSheaves(cache)) return [];
  const before = run.arraysOf(cache, number - 1);
  const becomes = {main: "became the main one", spare: "became the spare",
                   barn: "went to the barn"};
  return run.arraysOf(cache, number).flatMap(({name, role, objects}) => {
    const old = before.find(array => array.name === name);
    const growth = objects.length - (old?.objects.length ?? 0);
    const events = [growth < -1 && "was flushed to slabs",
                    old && old.role !== role && becomes[role],
                    growth > 1 && "was filled from slabs"].filter(Boolean);
    return events.length > 0 ? [`Sheaf ${name} ${listed(events)}.`] : [];
  });
}
