import { expect, test } from '@jest/globals';
import { parseRule } from '../../src/formats/flow-text/index.js';
import { LoopWatch } from '../../src/hsa/incremental/loop-watch.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { InputError } from '../../src/network/errors.js';
import { Random } from '../../src/network/random.js';
import { buildFrame } from '../../src/packet/build.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { networkOf } from '../support/networks.js';

const NAMES = ['a', 'b', 'c'];
const ACTIONS = ['1', '2', '3', '2,3', 'drop', 'IN_PORT', 'FLOOD'];
const FRAMES = [0, 1, 2, 3].map((n) =>
  buildFrame({ eth_type: 0x800n, nw_dst: 0x0a000000n + BigInt(n), nw_proto: 17n }),
);

/** A triangle, whose rules are given by their switch, priority and match. */
function triangle(rules: ReadonlyMap<string, string>) {
  const flowsOf = (name: string) =>
    [...rules]
      .filter(([key]) => key[0] === name)
      .map(([key, actions]) => `${key.slice(2)} actions=${actions}`);
  return networkOf({
    switches: Object.fromEntries(
      NAMES.map((name) => [name, { ports: [1, 2, 3], flows: flowsOf(name) }]),
    ),
    links: NAMES.map((name, n) => [`${name}:2`, `${NAMES[(n + 1) % 3]}:3`]),
  });
}

test('a change is called a loop when, and only when, it makes packets circle', async () => {
  const random = new Random(1);
  const watch = new LoopWatch(await triangle(new Map()));
  const rules = new Map<string, string>();
  let loops = 0;
  for (let round = 0; round < 300; round++) {
    const name = random.pick(NAMES);
    const head = `priority=${random.below(3)},ip,nw_dst=10.0.0.${random.pick(['0/30', '0/31', '2/31', '1', '2'])}${random.pick(['', '', ',in_port=2', ',in_port=1'])}`;
    const key =
      random.below(3) > 0 || rules.size === 0 ? `${name} ${head}` : random.pick([...rules.keys()]);
    const before = rules.get(key);
    const apply = (actions?: string) => {
      const rule = parseRule(`${key.slice(2)} actions=${actions ?? 'drop'}`);
      if (actions === undefined) rules.delete(key);
      else rules.set(key, actions);
      return actions === undefined ? watch.remove(key[0], rule) : watch.add(key[0], rule);
    };
    const loop = apply(before && random.below(2) ? undefined : random.pick(ACTIONS));

    const predictor = new Predictor(await triangle(rules));
    const arrivals = NAMES.flatMap((each) =>
      [2, 3].flatMap((inPort) => FRAMES.map((frame) => ({ switch: each, inPort, frame }))),
    );
    expect(loop !== undefined).toBe(arrivals.some((arrival) => predictor.predict(arrival).loops));
    if (!loop) continue;
    const frame = buildFrame(drawHeaders(loop.match, random));
    expect(predictor.predict({ ...loop.cycle[0], inPort: loop.cycle[0].port, frame }).loops).toBe(
      true,
    );
    loops++;
    expect(apply(before)).toBeUndefined();
  }
  expect(loops).toBeGreaterThan(10);
});

test.each(['table=1 actions=2', 'reg0=1 actions=2', 'ip actions=dec_ttl,2', 'actions=NORMAL'])(
  '%s is refused',
  async (text) => {
    const watch = new LoopWatch(await triangle(new Map()));
    expect(() => watch.add('a', parseRule(text))).toThrow(InputError);
  },
);
