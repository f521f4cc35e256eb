/** Something of each of two versions. */
export interface Sides<T> {
  readonly before: T;
  readonly after: T;
}

export const SIDES = ['before', 'after'] as const;

export function onEachSide<T>(make: (side: keyof Sides<unknown>) => T): Sides<T> {
  return { before: make('before'), after: make('after') };
}
