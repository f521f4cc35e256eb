import { PORT } from '../../network/ports.js';
import { mapped, struct } from '../wire/layout.js';
import { WHOLE_FRAME } from '../wire/numbers.js';
import { pad, port, port16, u16, u32, u8 } from '../wire/scalars.js';
import { type Form, type Operands, form, noOperands } from './form.js';

const output = mapped(
  struct({ port, maxLength: u16 }),
  (wire): Operands<'output'> => (wire.port === PORT.CONTROLLER ? wire : { port: wire.port }),
  (action) => ({
    port: action.port,
    maxLength: action.maxLength ?? (action.port === PORT.CONTROLLER ? WHOLE_FRAME : 0),
  }),
);

const ethType = struct({ ethType: u16 });
const ttl = struct({ ttl: u8 });

/** The specifications' own actions but `set_field`, and Nicira's stand-ins for them in 1.0. */
export const STANDARD_FORMS: readonly Form[] = [
  form('output', { of10: 0, of13: 0 }, output),
  form('enqueue', { of10: 11 }, struct({ port: port16, _: pad(6), queue: u32 })),
  form('group', { of13: 22 }, struct({ id: u32 })),
  form('group', { nicira: 40 }, struct({ _: pad(2), id: u32 })),
  form('meter', { of15: 29 }, struct({ id: u32 })),
  form('set_queue', { of13: 21 }, struct({ queue: u32 })),
  form('set_queue', { nicira: 4 }, struct({ _: pad(2), queue: u32 })),
  form('mod_vlan_vid', { of10: 1 }, struct({ value: u16 })),
  form('mod_vlan_pcp', { of10: 2 }, struct({ value: u8 })),
  form('push_vlan', { of13: 17 }, ethType),
  form('pop_vlan', { of10: 3, of13: 18 }, noOperands),
  form('push_mpls', { of13: 19, nicira: 23 }, ethType),
  form('pop_mpls', { of13: 20, nicira: 24 }, ethType),
  form('push_pbb', { of13: 26 }, ethType),
  form('pop_pbb', { of13: 27 }, noOperands),
  form('copy_ttl_out', { of13: 11 }, noOperands),
  form('copy_ttl_in', { of13: 12 }, noOperands),
  form('set_mpls_ttl', { of13: 15, nicira: 25 }, ttl),
  form('dec_mpls_ttl', { of13: 16, nicira: 26 }, noOperands),
  form('set_nw_ttl', { of13: 23 }, ttl),
  form('dec_ttl', { of13: 24, nicira: 18 }, noOperands, (action) => !action.controllerIds),
];
