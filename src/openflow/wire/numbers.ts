/** The version bytes of the versions of OpenFlow that are spoken. */
export const OF10 = 1;
export const OF13 = 4;
export const OF14 = 5;
export const OF15 = 6;
export const VERSIONS: readonly number[] = [OF10, OF13, OF14, OF15];

/** Something for each version. One that is left out has what the version before it has. */
export interface ByVersion<T> {
  readonly of10?: T;
  readonly of13?: T;
  readonly of14?: T;
  readonly of15?: T;
}

/** The same as an array, indexed by the version byte. */
export function indexByVersion<T>(table: ByVersion<T>): (T | undefined)[] {
  const { of10, of13 = of10, of14 = of13, of15 = of14 } = table;
  return Object.assign([], { [OF10]: of10, [OF13]: of13, [OF14]: of14, [OF15]: of15 });
}

/** `1.3` */
export function versionName(version: number): string {
  return `1.${version - 1}`;
}

export const HEADER_BYTES = 8;
export const MAX_MESSAGE_BYTES = 0xffff;

/** Experimenter ids. */
export const NICIRA = 0x00002320;
export const ONF = 0x4f4e4600;
/** The type of an action, instruction, multipart or OXM class that an experimenter defines. */
export const EXPERIMENTER = 0xffff;

export const ALL_TABLES = 0xff;
export const ANY_GROUP = 0xffffffff;
export const ALL_GROUPS = 0xfffffffc;
export const ALL_METERS = 0xffffffff;
export const NO_BUFFER = 0xffffffff;
/** As a `max_len`: send the whole frame. */
export const WHOLE_FRAME = 0xffff;
