import type { Point } from './layout.js';

/** On the screen, in pixels: a node with its label below it, and room for an arrow. */
const HEIGHT = 58;
const LETTER_WIDTH = 7.5;
const MARGIN = 30;
export const MAX_LABEL_WIDTH = 170;

const ROUNDS = 30;
/** More nodes than this would not fit on a screen anyway. */
const MAX_NODES = 60;

/**
 * Moves nodes apart until their labels do not overlap.
 *
 * @param scale the graph's units in a pixel.
 */
export function spread(nodes: readonly (Point & { label: string })[], scale: number): Point[] {
  const boxes = nodes.map(({ x, y, label }) => ({
    x,
    y,
    width: (Math.min(label.length * LETTER_WIDTH, MAX_LABEL_WIDTH) + MARGIN) * scale,
  }));
  for (let round = 0; round < ROUNDS && boxes.length <= MAX_NODES; round++) {
    for (const [index, a] of boxes.entries()) {
      for (const b of boxes.slice(index + 1)) {
        const across = (a.width + b.width) / 2 - Math.abs(a.x - b.x);
        const down = HEIGHT * scale - Math.abs(a.y - b.y);
        const [axis, overlap] = across < down ? (['x', across] as const) : (['y', down] as const);
        if (overlap <= 0) continue;
        const push = (a[axis] < b[axis] ? overlap : -overlap) / 2;
        a[axis] -= push;
        b[axis] += push;
      }
    }
  }
  return boxes.map(({ x, y }) => ({ x, y }));
}
