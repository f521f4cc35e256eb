import { ipv4Of, ipv6Of } from '../network/addresses.js';
import { type BaseFieldName, FIELDS, type Headers, ones } from '../network/fields.js';
import { type Port, isTunnel, keyOf, localAddressOf } from '../network/ports.js';

/** What a port passes on beside the frame. The far end sees zero in all other metadata. */
export interface Carriage {
  /** Fields that keep the sender's value in the bits of `mask`. */
  readonly kept: readonly { readonly field: BaseFieldName; readonly mask: bigint }[];
  /** Fields whose value the ports' options fix. */
  readonly fixed: Headers;
  /** The far end takes only packets with this `tun_id`, if it is configured with a key. */
  readonly requiredKey?: bigint;
  /** With `remote_ip=flow`, nothing is sent unless `tun_dst` or `tun_ipv6_dst` is set. */
  readonly needsDestination: boolean;
}

const NOTHING: Carriage = { kept: [], fixed: {}, needsDestination: false };
const PATCH: Carriage = { ...NOTHING, kept: [{ field: 'pkt_mark', mask: ones(32) }] };
const GENEVE_OPTIONS = FIELDS.map(({ name }) => name).filter((name) =>
  name.startsWith('tun_metadata'),
) as BaseFieldName[];

/** `to` is the far end, where the port is in a link. A tunnel with no options acts as `key=flow`. */
export function carriageOf(from: Port, to?: Port): Carriage {
  if (from.type === 'patch') return PATCH;
  if (!isTunnel(from)) return NOTHING;
  const kept: Carriage['kept'][number][] = [];
  const fixed: Headers = {};
  const keep = (field: BaseFieldName, bits: number): void => {
    kept.push({ field, mask: ones(bits) });
  };

  const keyBits = from.type === 'gre' ? 32 : 24;
  const key = keyOf(from, 'out_key');
  if (key === undefined) keep('tun_id', keyBits);
  else fixed.tun_id = key & ones(keyBits);

  const [remote, local] = [from.options.remote_ip, localAddressOf(from)];
  const ends = [
    ['tun_dst', 'tun_ipv6_dst', remote, to?.options.local_ip],
    ['tun_src', 'tun_ipv6_src', local, to?.options.remote_ip],
  ] as const;
  for (const [v4, v6, near, far = ''] of ends) {
    const address = (near ?? far).replace(/%.*/, '');
    const [asIpv4, asIpv6] = [ipv4Of(address), ipv6Of(address)];
    if (near === 'flow') {
      keep(v4, 32);
      keep(v6, 128);
    } else if (asIpv4 !== undefined) fixed[v4] = asIpv4;
    else if (asIpv6 !== undefined) fixed[v6] = asIpv6;
  }

  if (from.type === 'geneve') {
    keep('tun_flags', 1);
    for (const field of GENEVE_OPTIONS) keep(field, 992);
  }
  if (from.type === 'vxlan' && from.options.exts?.includes('gbp')) {
    keep('tun_gbp_id', 16);
    keep('tun_gbp_flags', 8);
  }
  const requiredKey = to && isTunnel(to) ? keyOf(to, 'in_key') : undefined;
  return { kept, fixed, requiredKey, needsDestination: remote === 'flow' };
}
