import { expect, test } from '@jest/globals';
import { PARSERS, inputsFor, refusing } from '../support/fuzz/parsers.js';

// A seeded part of `make fuzz`.
test.each([
  ['flow-text', 1500],
  ['openflow', 5000],
  ['pcap', 5000],
  ['topologies', 400],
])(
  'the %s parser reads or refuses %d changed inputs',
  async (name, inputs) => {
    const inputOf = await inputsFor(name, 1);
    let read = 0;
    for (let number = 0; number < inputs; number++) {
      if (await refusing(() => PARSERS[name].read(inputOf(number)))) read++;
    }
    // Inputs that all stop at the door, or all pass, would try little.
    expect(read / inputs).toBeGreaterThan(0.1);
    expect(read / inputs).toBeLessThan(0.95);
  },
  60_000,
);

test.each([
  ['a long row of dashes that is no ruler', `ull\n${'    -'.repeat(70)} type: vet`],
  ['a resubmit to nowhere', 'actions=resubmit(in_port,255)'],
  ['a selection method with arguments', 'group_id=5,type=select,selection_method(a,tcp_dst)'],
])('%s is refused', async (_, text) => {
  expect(await refusing(() => PARSERS['flow-text'].read(Buffer.from(text)))).toBe(false);
});
