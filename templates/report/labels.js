// Placing the nodes' names where they cover neither each other nor, if possible, a line.

const LABEL_HEIGHT = 14;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];

const overlap = (a, b) => a.x0 < b.x1 && b.x0 < a.x1 && a.y0 < b.y1 && b.y0 < a.y1;
const around = (p, r) => ({ x0: p.x - r, x1: p.x + r, y0: p.y - r, y1: p.y + r });
const distance = (box, p) => Math.hypot(Math.max(box.x0 - p.x, 0, p.x - box.x1), Math.max(box.y0 - p.y, 0, p.y - box.y1));
const holds = (box, p) => box.x0 <= p.x && p.x <= box.x1 && box.y0 <= p.y && p.y <= box.y1;

/**
 * Find a box for each label, in order of rank; null where there is no room.
 * A label has its node's point and radius, its width, and whether it matters most.
 * `obstacles` are boxes to keep off, and `ink` weighted points that are better left uncovered.
 */
function placeLabels(labels, obstacles, ink, frame) {
  let order = labels, boxes;
  // Those that matter and found no room get the first choice in the next round.
  for (let round = 0; round < 4; round++) {
    boxes = new Map(placeInOrder(order, obstacles, ink, frame).map((box, rank) => [order[rank], box]));
    const unplaced = order.filter((label) => label.needed && !boxes.get(label) && holds(frame, label.point));
    if (!unplaced.length) break;
    order = [...new Set([...unplaced, ...order])];
  }
  return labels.map((label) => boxes.get(label));
}

function placeInOrder(labels, obstacles, ink, frame) {
  const taken = [];
  return labels.map(({ point, radius, width, needed }) => {
    if (!holds(frame, point)) return null;
    const reach = around(point, radius + width + 24);
    const nearInk = ink.filter((spot) => holds(reach, spot));
    const nearBoxes = [...obstacles, ...taken].filter((box) => overlap(box, reach));
    let best = null;
    for (const further of needed ? [0, 9] : [0]) {
      for (const [order, [dx, dy]] of SIDES.entries()) {
        const gap = radius + further + (dx && dy ? 0 : 3);
        let x = point.x + dx * (gap + width / 2);
        if (!dx) x = Math.min(Math.max(x, frame.x0 + width / 2), frame.x1 - width / 2);
        const y = point.y + dy * (gap + LABEL_HEIGHT / 2 - (dx ? 3 : 1));
        const box = { x, y, x0: x - width / 2, x1: x + width / 2, y0: y - LABEL_HEIGHT / 2, y1: y + LABEL_HEIGHT / 2 };
        const outside = box.x0 < frame.x0 - 1 || box.x1 > frame.x1 + 1 || box.y0 < frame.y0 || box.y1 > frame.y1;
        if (outside || nearBoxes.some((other) => other.owner !== point && overlap(box, other))) continue;
        const covered = nearInk.reduce((sum, spot) => sum + (holds(box, spot) ? spot.weight : 0), 0);
        // A name that is nearer to another node than to its own would be read as that one's.
        const mistakable = nearBoxes.some(({ owner }) => owner && distance(box, owner) < distance(box, point));
        if (mistakable && !needed) continue;
        const cost = 60 * mistakable + covered + further + order / 4;
        if (!best || cost < best.cost) best = { ...box, cost };
      }
    }
    if (best) taken.push({ ...best, x0: best.x0 - 3, x1: best.x1 + 3 });
    return best;
  });
}

