/** The version bytes of OpenFlow 1.0 and 1.3. */
export const OF10 = 1;
export const OF13 = 4;

export const HEADER_BYTES = 8;
export const MAX_MESSAGE_BYTES = 0xffff;

/** Experimenter ids. */
export const NICIRA = 0x00002320;
export const ONF = 0x4f4e4600;
/** The type of an action, instruction, multipart or OXM class that an experimenter defines. */
export const EXPERIMENTER = 0xffff;

export const ALL_TABLES = 0xff;
export const ANY_GROUP = 0xffffffff;
export const ALL_METERS = 0xffffffff;
export const NO_BUFFER = 0xffffffff;
/** As a `max_len`: send the whole frame. */
export const WHOLE_FRAME = 0xffff;
