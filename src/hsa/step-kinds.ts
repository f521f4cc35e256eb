/**
 * The packets of a conversation. The *opener* sends the first, and the *responder* is whoever
 * gets that.
 *
 * - `open`: the first packet, such as a SYN.
 * - `reply`: the responder's next packet. In TCP the first is a SYN-ACK.
 * - `established`: the opener's next packet.
 * - `related`: an ICMP error from the responder, about the opener's packet.
 * - `related-to-reply`: an ICMP error from the opener, about the reply.
 * - `unsolicited`: like the first reply, but to a port or echo that asked for nothing.
 * - `close`: the opener's TCP reset. Trackers keep a closed connection for seconds, not hours.
 */
// prettier-ignore
export const STEP_KINDS = [
  'open', 'reply', 'established', 'related', 'related-to-reply', 'unsolicited', 'close',
] as const;
export type StepKind = (typeof STEP_KINDS)[number];
