import type { Meter, MeterBand } from '../../network/groups.js';
import { fail, namedArguments, oneOf, parseInteger } from './syntax.js';

const KEYS = ['meter', 'kbps', 'pktps', 'burst', 'stats'] as const;

/** Reads one meter, as `ovs-ofctl` prints or reads it. */
export function parseMeter(text: string): Meter {
  const [head = '', ...bands] = text.replace(/\bbands?=/g, ' ').split(/\b(?=type=)/);
  const given = namedArguments(head, 'a meter', KEYS);
  if ('kbps' in given === 'pktps' in given) fail('a meter needs one unit: kbps or pktps.');
  return {
    id: parseInteger(given.meter ?? '', 32, 'meter'),
    unit: 'kbps' in given ? 'kbps' : 'pktps',
    burst: 'burst' in given,
    stats: 'stats' in given,
    bands: bands.map(parseBand),
  };
}

export function formatMeter({ id, unit, burst, stats, bands }: Meter): string {
  const bandTexts = bands.map(({ type, rate, burstSize, precedenceLevel }) => {
    const size = burst || burstSize ? ` burst_size=${burstSize}` : '';
    const level = precedenceLevel === undefined ? '' : ` prec_level=${precedenceLevel}`;
    return `type=${type} rate=${rate}${size}${level}`;
  });
  const flags = `${burst ? ' burst' : ''}${stats ? ' stats' : ''}`;
  return `meter=${id} ${unit}${flags} bands=${bandTexts.join(' ')}`;
}

function parseBand(text: string): MeterBand {
  const given = namedArguments(text, 'a band', ['type', 'rate', 'burst_size', 'prec_level']);
  const band = {
    type: oneOf(given.type ?? '', ['drop', 'dscp_remark'], 'a type of band'),
    rate: parseInteger(given.rate ?? '', 32, 'rate'),
    burstSize: parseInteger(given.burst_size ?? '0', 32, 'burst_size'),
  };
  if (band.type === 'drop') return band;
  return { ...band, precedenceLevel: parseInteger(given.prec_level ?? '0', 8, 'prec_level') };
}
