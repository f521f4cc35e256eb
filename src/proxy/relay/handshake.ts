import type { Socket } from 'node:net';
import { encodeMessage, peekType } from '../../openflow/codec.js';
import { DecodeError } from '../../openflow/wire/errors.js';
import { VERSIONS } from '../../openflow/wire/numbers.js';
import type { Counters } from '../counters.js';
import { HANDSHAKE_MS } from '../sockets.js';
import { Peer } from './peer.js';
import { MODS_CHANNEL, proxyXid, xidOf } from './xids.js';

/** A switch and the controller, joined. */
export interface GreetedConnection {
  readonly switchPeer: Peer;
  readonly controllerPeer: Peer;
  readonly version: number;
  readonly dpid: bigint;
  /** The switch's features reply. */
  readonly features: Buffer;
  close(reason: string): void;
}

/** Takes over both peers' messages. Without one, they pass unread. */
export interface Handler {
  fromSwitch(bytes: Buffer): void;
  fromController(bytes: Buffer): void;
  ended(): void;
}

export interface Reception {
  readonly counters: Counters;
  identified(connection: GreetedConnection): Handler;
  /** For a version that is not audited. Returns what to call at the end. */
  passing(version: number, dpid: bigint): () => void;
  ended(reason: string, dpid?: bigint): void;
}

/** The same in every version, as is the place of the dpid in it. */
const FEATURES_REPLY = 6;
const OUR_XID = proxyXid(MODS_CHANNEL, 0);

/**
 * Lets the two agree on a version by themselves. The controller's first message after that waits
 * until the switch has told its dpid, so that no mod passes without an owner.
 */
export function joinPeers(
  switchSocket: Socket,
  controllerSocket: Socket,
  reception: Reception,
): void {
  const { counters } = reception;
  const switchPeer = new Peer(switchSocket, 'the switch', close);
  const controllerPeer = new Peer(controllerSocket, 'the controller', close);
  switchPeer.source = controllerPeer;
  controllerPeer.source = switchPeer;
  const deadline = setTimeout(() => close('the handshake took too long', true), HANDSHAKE_MS);
  const waiting: Buffer[] = [];
  let version: number | undefined;
  let dpid: bigint | undefined;
  let handler: Handler | undefined;
  let onEnd: (() => void) | undefined;
  let greeted = false;
  let closed = false;

  controllerPeer.onMessage = (bytes) => {
    counters.messagesFromController++;
    if (handler) {
      handler.fromController(bytes);
      return;
    }
    if (version === undefined && !['hello', 'error'].includes(peekType(bytes))) {
      version = bytes.readUInt8(0);
      if (isAudited(version)) {
        switchPeer.send(encodeMessage({ type: 'features_request', version, xid: OUR_XID }));
        controllerPeer.hold('handshake', true);
      } else clearTimeout(deadline);
    }
    if (isAudited(version)) waiting.push(bytes);
    else switchPeer.send(bytes);
  };

  switchPeer.onMessage = (bytes) => {
    counters.messagesFromSwitches++;
    if (handler) {
      handler.fromSwitch(bytes);
      return;
    }
    if (!greeted && peekType(bytes) !== 'hello')
      throw new DecodeError('it is not an OpenFlow hello');
    greeted = true;
    if (bytes[1] !== FEATURES_REPLY || dpid !== undefined) {
      controllerPeer.send(bytes);
      return;
    }
    if (version === undefined || bytes[0] !== version || bytes.length < 32) {
      throw new DecodeError('its features are cut short, or were not asked for');
    }
    dpid = bytes.readBigUInt64BE(8);
    if (!isAudited(version)) {
      onEnd = reception.passing(version, dpid);
      controllerPeer.send(bytes);
      return;
    }
    if (xidOf(bytes) !== OUR_XID) throw new DecodeError('its features were not asked for');
    clearTimeout(deadline);
    handler = reception.identified({
      switchPeer,
      controllerPeer,
      version,
      dpid,
      features: bytes,
      close,
    });
    controllerPeer.hold('handshake', false);
    for (const held of waiting.splice(0)) handler.fromController(held);
  };

  function close(reason: string, isFault = false): void {
    if (closed) return;
    closed = true;
    clearTimeout(deadline);
    if (isFault) counters.droppedConnections++;
    switchPeer.close();
    controllerPeer.close();
    handler?.ended();
    onEnd?.();
    reception.ended(reason, dpid);
  }
}

function isAudited(version: number | undefined): boolean {
  return version !== undefined && VERSIONS.includes(version);
}
