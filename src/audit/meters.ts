import type { Meter } from '../network/groups.js';
import type { Network } from '../network/network.js';

/** In packets or kilobits a second: more than any shadow is sent. */
const AMPLE_RATE = 4_000_000;

/**
 * A meter would excuse any loss behind it. So a shadow's meters are opened wide, and their rates
 * are compared, not probed.
 */
export function withOpenMeters(network: Network): Network {
  return mapMeters(network, (meter) => ({
    ...meter,
    burst: false,
    bands: meter.bands.map((band) =>
      band.type === 'drop' && band.rate > 0 ? { ...band, rate: AMPLE_RATE, burstSize: 0 } : band,
    ),
  }));
}

/** What to predict from, for a shadow with open meters. */
export function withoutDropBands(network: Network): Network {
  return mapMeters(network, (meter) => ({
    ...meter,
    bands: meter.bands.filter(({ type }) => type !== 'drop'),
  }));
}

function mapMeters(network: Network, change: (meter: Meter) => Meter): Network {
  const switches = Array.from(network.switches, ([name, sw]) => {
    const meters = new Map(Array.from(sw.meters, ([id, meter]) => [id, change(meter)]));
    return [name, { ...sw, meters }] as const;
  });
  return { ...network, switches: new Map(switches) };
}
