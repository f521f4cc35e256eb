import type { Duplex } from 'node:stream';
import { messageOf } from '../../network/errors.js';
import { peekType } from '../../openflow/codec.js';
import { Framer, peekHeader } from '../../openflow/framer.js';
import type { ZoneTranslation } from './zone-translation.js';

export interface RelayHooks {
  readonly zones: ZoneTranslation;
  /** Defined while the controllers are held, and resolves when they no longer are. */
  held(): Promise<void> | undefined;
  /** Whether a packet-in is to be kept from the controller. */
  hides(message: Buffer, connection: object): Promise<boolean>;
  /** The controller has asked for the switch's features, or changed its tables. */
  onWork(isGreeting: boolean): void;
}

/** These have one number in every version, even in those that the codec does not read. */
const [ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST, PACKET_IN, PORT_STATUS, FLOW_MOD] = [
  2, 3, 5, 10, 12, 14,
];
const OWN_ECHO = Buffer.from('wedgetail');
/** A switch too drops the packet-ins that its controller is too slow for. */
const MAX_BACKLOG_BYTES = 2 ** 20;

/** Carries messages between a switch and a controller. Resolves when either hangs up, with why. */
export function relay(theSwitch: Duplex, controller: Duplex, hooks: RelayHooks): Promise<string> {
  return new Promise((resolve) => {
    const connection = {};
    let onOwnEcho = (): void => undefined;
    const end = (reason: string): void => {
      resolve(reason);
      onOwnEcho();
    };
    const fail = (error: unknown): void => end(messageOf(error));

    /** A switch answers an echo only after it has obeyed all that came before. */
    const obeyed = (version: number): Promise<void> =>
      new Promise((done) => {
        onOwnEcho = done;
        const header = Buffer.of(version, ECHO_REQUEST, 0, 8 + OWN_ECHO.length, 0, 0, 0, 0);
        theSwitch.write(Buffer.concat([header, OWN_ECHO]));
      });

    const toSwitch = inOrder(fail, async (message) => {
      await hooks.held();
      const { code, version } = peekHeader(message);
      theSwitch.write(await hooks.zones.toSwitch(message));
      const isGreeting = code === FEATURES_REQUEST;
      if (isGreeting || code === FLOW_MOD || /_mod$|^bundle/.test(peekType(message)))
        hooks.onWork(isGreeting);
      if (!hooks.zones.mayRemoveLookups(message)) return;
      await obeyed(version);
      await hooks.zones.restoreLookups();
    });
    const toController = inOrder(fail, async (message) => {
      if (isPacketIn(message) && (await hooks.hides(message, connection))) return;
      controller.write(hooks.zones.toController(message));
    });

    eachMessage(controller, 'it', end, (message) => {
      const { code } = peekHeader(message);
      // Neither side may take the other for dead while the controller is held.
      if (hooks.held() && (code === ECHO_REQUEST || code === ECHO_REPLY)) theSwitch.write(message);
      else toSwitch(message);
    });
    eachMessage(theSwitch, 'the switch', end, (message) => {
      const isHeld = hooks.held() !== undefined;
      // An audit puts back each port that it fails.
      if (isHeld && peekHeader(message).code === PORT_STATUS) return;
      const isDropped = isHeld || controller.writableLength > MAX_BACKLOG_BYTES;
      if (peekHeader(message).code === ECHO_REPLY && message.subarray(8).equals(OWN_ECHO))
        onOwnEcho();
      else if (!isDropped || !isPacketIn(message)) toController(message);
    });
  });
}

function isPacketIn(message: Buffer): boolean {
  return peekHeader(message).code === PACKET_IN || peekType(message).includes('packet_in');
}

function eachMessage(
  stream: Duplex,
  who: string,
  end: (reason: string) => void,
  onMessage: (message: Buffer) => void,
): void {
  const framer = new Framer();
  const hungUp = (): void => end(`${who} hung up`);
  if (stream.destroyed) hungUp();
  stream
    .on('error', (error) => end(messageOf(error)))
    .on('end', hungUp)
    .on('close', hungUp);
  stream.on('data', (chunk: Buffer) => {
    try {
      framer.push(chunk, onMessage);
    } catch (error) {
      end(`${who} does not speak OpenFlow (${messageOf(error)})`);
    }
  });
}

function inOrder(
  onError: (error: unknown) => void,
  handle: (message: Buffer) => Promise<void>,
): (message: Buffer) => void {
  let last = Promise.resolve();
  return (message) => {
    last = last.then(() => handle(message)).catch(onError);
  };
}
