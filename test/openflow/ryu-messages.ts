import { RYU_ACTIONS } from './ryu-actions.js';
import { type Ryu, fieldNamed, hexOf, numberOf, widePort } from './ryu-values.js';

const pairs = (text: string) =>
  new Map(
    text
      .trim()
      .split(/\s+/)
      .map((pair) => pair.split('=') as [string, string]),
  );

/** Ryu's names that are not ours in camel case. */
const KEYS = pairs(`
  table_id=table port_no=port queue_id=queue group_id=group meter_id=meter datapath_id=dpid
  n_buffers=buffers n_tables=tables total_len=totalLength miss_send_len=missSendLength
  hw_addr=hwAddress curr=current curr_speed=currentKbps max_speed=maxKbps desc=description
  generation_id=generation exp_type=subtype mfr_desc=manufacturer hw_desc=hardware sw_desc=software
  serial_num=serialNumber dp_desc=datapath rx_frame_err=rxFrameErrors rx_over_err=rxOverrunErrors
  rx_crc_err=rxCrcErrors prec_level=precedenceLevel ref_count=references bucket_stats=buckets
  band_stats=bands packet_in_count=packetsIn byte_in_count=bytesIn packet_band_count=packetCount
  byte_band_count=byteCount max_meter=maxMeters max_color=maxColors instruction_ids=instructions
  action_ids=actions table_ids=tables oxm_ids=fields property=type`);

/** Likewise for messages, in snake case. */
const TYPES = pairs(`
  switch_features=features_reply error_msg=error
  queue_get_config_request=queue_config_request queue_get_config_reply=queue_config_reply
  onfflow_monitor_stats_request=experimenter_stats_request`);

const FLOW_COMMANDS = ['add', 'modify', 'modify_strict', 'delete', 'delete_strict'];
const GROUP_TYPES = ['all', 'select', 'indirect', 'ff'];
const STAGES = ['meter', 'apply', 'clear_actions', 'write_actions', 'write_metadata', 'goto_table'];

/** The message that Ryu's JSON describes, without its header. */
export function messageOfRyu(json: unknown): Ryu {
  const [[name, members]] = Object.entries(json as Record<string, Ryu>) as [[string, Ryu]];
  const snake = name
    .replace(/^OFP/, '')
    .replace(/(?<=[a-z])(?=[A-Z])/g, '_')
    .toLowerCase()
    .replace(/(desc|features|config)_stats/, '$1');
  const { body, ...head } = convertObject(name, members) as Ryu;
  // Ryu has the meter features as a list of one.
  const content = snake === 'meter_features_reply' ? (body as unknown[])[0] : body;
  const rest = Array.isArray(content) ? { entries: content } : (content as Ryu | undefined);
  return { ...head, ...rest, type: TYPES.get(snake) ?? snake };
}

function convert(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(convert);
  if (typeof value !== 'object' || value === null) return value;
  const [[name, members] = ['', {}]] = Object.entries(value as Record<string, Ryu>);
  if (/^[A-Z]/.test(name)) return convertObject(name, members);
  return Object.values(value).map(convert);
}

function convertObject(name: string, members: Ryu): unknown {
  if (name === 'Packet') return undefined;
  const ryu = Object.fromEntries(Object.entries(members).map(([key, v]) => [key, convert(v)]));
  if (name === 'OXMTlv') return matchField(ryu);
  if (ryu.oxm_fields) return ryu.oxm_fields;
  return RYU_ACTIONS[name]?.(ryu) ?? adjust(name, renamed(ryu));
}

function matchField({ field: name, value, mask }: Ryu) {
  const field = fieldNamed(name)?.name;
  if (field) return { field, value: numberOf(value), mask: mask ? numberOf(mask) : undefined };
  // ONF's pbb_uca, or a number that Ryu does not know either.
  if (name === 'pbb_uca')
    return { field: 'opaque', bytes: `ffff00074f4e46000a00${hexOf([value])}` };
  const id = BigInt(String(name).replace('field_', ''));
  const data = hexOf(value);
  return { field: 'opaque', bytes: hexOf([(id << 9n) | BigInt(data.length / 2)], 4) + data };
}

function renamed(ryu: Ryu): Ryu {
  const result: Ryu = {};
  for (const [key, value] of Object.entries(ryu)) {
    if (['len', 'length', 'actions_len'].includes(key)) continue;
    const camel = key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    if (key === 'instructions') result.actions = inRunningOrder(value as unknown[]);
    else result[KEYS.get(key) ?? camel] = valueOf(key, value);
  }
  return result;
}

function valueOf(key: string, value: unknown) {
  if (/^(hw_addr|(dl|nw)_(src|dst))$/.test(key)) return numberOf(value);
  return key === 'data' && typeof value === 'string' ? hexOf(value) : value;
}

function inRunningOrder(instructions: unknown[]) {
  const stage = (one: unknown) => STAGES.indexOf(((one as Ryu).type ?? 'apply') as string);
  return instructions.sort((a, b) => stage(a) - stage(b)).flat();
}

/** Where the shapes differ by more than names. */
function adjust(name: string, ours: Ryu): Ryu {
  const { type, ...untyped } = ours;
  const masks = (pair: unknown) => ({
    master: (pair as bigint[])[0],
    slave: (pair as bigint[])[1],
  });
  const perType = (values: unknown) =>
    Object.fromEntries(GROUP_TYPES.map((key, index) => [key, (values as bigint[])[index]]));
  const command = FLOW_COMMANDS[Number(ours.command)];
  const groupType = GROUP_TYPES[Number(type)];
  switch (name) {
    case 'OFPFlowMod': {
      const impliedIn10 = { table: 0n, cookieMask: 0n, outGroup: 0xffffffffn };
      return { ...impliedIn10, ...ours, command, outPort: widePort(ours.outPort) };
    }
    case 'OFPPacketOut':
      return { ...ours, inPort: widePort(ours.inPort) };
    case 'OFPSwitchFeatures':
      return ours.ports ? ours : { ...ours, reserved: 0n };
    case 'OFPErrorMsg':
      if (!ours.experimenter) return { ...ours, errorType: type };
      return { errorType: type, code: ours.subtype, data: withExperimenter(ours) };
    case 'OFPGroupMod':
      return { ...ours, command, groupType };
    case 'OFPGroupDescStats':
      return { ...untyped, groupType };
    case 'OFPMeterMod':
      return { ...ours, command };
    case 'OFPRoleRequest':
    case 'OFPRoleReply':
      return { ...ours, role: ['no_change', 'equal', 'master', 'slave'][Number(ours.role)] };
    case 'OFPGetAsyncReply':
    case 'OFPSetAsync':
      return {
        packetIn: masks(ours.packetInMask),
        portStatus: masks(ours.portStatusMask),
        flowRemoved: masks(ours.flowRemovedMask),
      };
    case 'OFPGroupFeaturesStats':
      return { ...ours, maxGroups: perType(ours.maxGroups), actions: perType(ours.actions) };
    case 'OFPHelloElemVersionBitmap':
      return { type, bitmaps: [(ours.versions as bigint[]).reduce((a, b) => a | (1n << b), 0n)] };
    case 'OFPInstructionId':
    case 'OFPActionId':
    case 'OFPMeterBandExperimenter':
      return { ...ours, data: '' };
    case 'OFPQueuePropExperimenter':
      return { ...ours, data: hexOf(ours.data) };
    case 'OFPTableFeaturePropExperimenter':
      return { ...ours, data: hexOf(ours.data, 4) };
    case 'OFPOxmId':
      return oxmId(ours);
    default:
      return ours;
  }
}

function withExperimenter({ experimenter, data }: Ryu) {
  return hexOf([experimenter], 4) + (data as string);
}

function oxmId({ type, hasmask }: Ryu): Ryu {
  const { wireClass, wireField } = fieldNamed(type)!.oxm!;
  return { header: BigInt(wireClass * 0x10000 + wireField * 0x200 + Number(hasmask) * 0x100) };
}
