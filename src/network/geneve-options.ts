import type { Port } from './ports.js';

/** Ties a Geneve option of `length` bytes to the field `tun_metadata<index>`. */
export interface TunnelOption {
  readonly optionClass: number;
  readonly optionType: number;
  readonly length: number;
  readonly index: number;
}

const MAPPING = /\{class=(\w+),type=(\w+),len=(\d+)\}->tun_metadata(\d+)/g;

/** A bridge's map, as `ovs-ofctl add-tlv-map` reads it. Its Geneve ports hold it as `tlv_map`. */
export function formatOptionMap(options: readonly TunnelOption[]): string {
  return options
    .toSorted((a, b) => a.index - b.index)
    .map(({ optionClass, optionType, length, index }) => {
      const identity = `class=0x${optionClass.toString(16)},type=0x${optionType.toString(16)}`;
      return `{${identity},len=${length}}->tun_metadata${index}`;
    })
    .join();
}

/** Undefined if the text is not such a map. */
export function parseOptionMap(text: string): TunnelOption[] | undefined {
  const options = [...text.matchAll(MAPPING)].map(([, optionClass, optionType, length, index]) => ({
    optionClass: Number(optionClass),
    optionType: Number(optionType),
    length: Number(length),
    index: Number(index),
  }));
  const fits = ({ optionClass, optionType, length, index }: TunnelOption): boolean =>
    optionClass <= 0xffff && optionType <= 0xff && length % 4 === 0 && length <= 124 && index < 64;
  return /^[,\s]*$/.test(text.replace(MAPPING, '')) && options.every(fits) ? options : undefined;
}

export function optionMapOf({ options }: Port): TunnelOption[] {
  return parseOptionMap(options.tlv_map ?? '') ?? [];
}
