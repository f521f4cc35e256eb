import type { Point } from './layout.js';

/** A rectangle, by its centre. */
export interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

const ROUNDS = 30;
/** More than this would not fit on a screen anyway. */
const MAX_SPREAD = 60;

/** Moves points apart until their boxes do not overlap. */
export function spread<T extends Point>(points: readonly T[], boxOf: (point: T) => Box): void {
  for (let round = 0; round < ROUNDS && points.length <= MAX_SPREAD; round++) {
    for (const [index, a] of points.entries()) {
      for (const b of points.slice(index + 1)) {
        const depth = depthOf(boxOf(a), boxOf(b));
        const axis = depth.x < depth.y ? 'x' : 'y';
        if (depth[axis] <= 0) continue;
        const push = (a[axis] < b[axis] ? depth[axis] : -depth[axis]) / 2;
        a[axis] -= push;
        b[axis] += push;
      }
    }
  }
}

export function overlap(a: Box, b: Box): boolean {
  const { x, y } = depthOf(a, b);
  return x > 0 && y > 0;
}

/** How far two boxes reach into each other on each axis; negative where they are apart. */
export function depthOf(a: Box, b: Box): Point {
  return {
    x: (a.width + b.width) / 2 - Math.abs(a.x - b.x),
    y: (a.height + b.height) / 2 - Math.abs(a.y - b.y),
  };
}

export function boundsOf(boxes: readonly Box[]): Box {
  if (boxes.length === 0) return { x: 0, y: 0, width: 0, height: 0 };
  const span = (axis: 'x' | 'y', size: 'width' | 'height'): [middle: number, size: number] => {
    const least = Math.min(...boxes.map((box) => box[axis] - box[size] / 2));
    const most = Math.max(...boxes.map((box) => box[axis] + box[size] / 2));
    return [(least + most) / 2, most - least];
  };
  const [[x, width], [y, height]] = [span('x', 'width'), span('y', 'height')];
  return { x, y, width, height };
}
