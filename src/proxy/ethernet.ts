const VLAN_TYPES = [0x8100, 0x88a8];

/** A frame's type, where its body begins, and its outer VLAN, at a fraction of a full parse's cost. */
export function ethernetOf(frame: Buffer): { type: number; body: number; vlan: number } {
  let body = 14;
  while (body + 4 <= frame.length && VLAN_TYPES.includes(frame.readUInt16BE(body - 2))) body += 4;
  const type = body <= frame.length ? frame.readUInt16BE(body - 2) : 0;
  return { type, body, vlan: body > 14 ? frame.readUInt16BE(14) & 0xfff : 0 };
}
