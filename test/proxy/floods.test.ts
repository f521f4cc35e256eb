import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { FloodDetector } from '../../src/proxy/attacks/floods.js';
import { Events } from '../../src/proxy/events.js';

async function after(rates: readonly number[]) {
  const events = new Events(console);
  const summaries: string[] = [];
  events.on('finding', ({ summary }) => summaries.push(summary));
  const floods = new FloodDetector({ learningMs: 1000 }, events);
  floods.watch('s1');
  for (const rate of rates) {
    for (let n = 0; n < rate; n++) floods.packetIn('s1', 1);
    floods.everySecond(1000);
  }
  await nextTurn();
  return { summaries, threshold: floods.rateOf('s1').packetInThreshold };
}

test.each([0, 100, 199, 400])(
  'a flood is found though its first second held %i packet-ins',
  async (first) => {
    expect((await after([5, 5, first, 450, 450])).summaries).toEqual([
      's1 floods the controller with 450 packet-ins a second (threshold 200), mostly from s1:1',
    ]);
  },
);

test("a flood's last second does not raise the threshold", async () => {
  expect((await after([5, 5, 5, 450, 450, 199, 5, 5])).threshold).toBe(200);
});

test('a steady rate does raise it', async () => {
  expect(await after([150, 150, 150, 150])).toEqual({ summaries: [], threshold: 450 });
});
