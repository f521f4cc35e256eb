import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import type { ShadowScanOptions } from '../../../src/shadow/prober.js';
import { FORWARDING_ACTIONS } from '../../../src/detection/deviation.js';
import type { Network } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import type { Implant } from '../../../src/shadow/implants/implant.js';
import { SCOPES } from '../../../src/shadow/implants/random.js';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import { congest } from '../../support/congestion.js';
import { drawConspirators, drawImplant, drill } from '../../support/drills.js';
import { networkOf, paperNetwork, starFile } from '../../support/networks.js';
import { ownSwitchDaemon } from '../../support/shadow.js';
import { describeWithData } from '../../support/shared-data.js';

const ALL_NAMED = { unclassified: [], falselyAccused: [] };

/** One shadow for the tests of a block. */
function useShadow(load: () => Promise<Network>) {
  const range = {} as { network: Network; shadow: Shadow };
  beforeAll(async () => {
    range.network = await load();
    range.shadow = await startShadow(range.network, { runtime: 'native', seed: 1 });
  });
  afterAll(() => range.shadow.stop());
  const run = (implants: readonly (Implant | string)[], options: Partial<ShadowScanOptions> = {}) =>
    drill(range.network, range.shadow, implants, { seed: 2, ...options });
  return { range, run };
}

describe('on four switches', () => {
  const { run } = useShadow(() => networkOf(starFile()));

  describe.each(['flow-stats', 'postcards', 'wire'] as const)('%s alone', (witness) => {
    test.each(['drop', 'replay', 'misroute', 'generate'])('names a hidden %s', async (action) => {
      const { result, ...outcome } = await run([`s2:${action},hidden`], { witnesses: [witness] });
      expect(outcome).toMatchObject(ALL_NAMED);
      expect(result.findings[0].witnesses).toEqual([witness]);
    });

    test.each(['deny', 'inflate'])(
      'blames no neighbour of a switch whose lie is to %s',
      async (lie) => {
        expect(await run([`s2:drop,lie=${lie}`], { witnesses: [witness] })).toMatchObject(
          ALL_NAMED,
        );
      },
    );

    test.each(['s3:generate,field=payload', 's3:delay'])('localises %s', async (implant) => {
      expect(await run([implant], { witnesses: [witness] })).toMatchObject(ALL_NAMED);
    });
  });

  test('a liar that sends probes back cannot pass its inflated counts off as their return', async () => {
    const outcome = await run(['s3:misroute,to=2,lie=inflate'], { witnesses: ['flow-stats'] });
    expect(outcome).toMatchObject(ALL_NAMED);
  });

  test('a narrow delay is found although its probes are all dropped further on', async () => {
    const outcome = await run(['s1:delay,in_port=1,match=ip,nw_dst=10.0.3.0/24', 's3:drop']);
    expect(outcome).toMatchObject(ALL_NAMED);
  });

  test('counters that contradict the wire are a finding', async () => {
    const { charges } = await run(['s2:drop,lie=deny,tp_dst=22'], {
      witnesses: ['wire', 'flow-stats'],
    });
    expect(charges).toEqual(['s2 drop', 's2 false-report']);
  });

  test('a delay and a grey hole come with their measure', async () => {
    const { result, ...outcome } = await run(['s1:delay,ms=20', 's4:drop,share=0.1']);
    expect(outcome).toMatchObject(ALL_NAMED);
    const trialOf = (wanted: string) =>
      result.findings.find(({ action }) => action === wanted)!.retest!;
    expect(trialOf('delay').latencyUs).toBeGreaterThan(18_000);
    expect(trialOf('drop').affected / trialOf('drop').sent).toBeLessThan(0.5);
    expect(trialOf('drop').confidence).toBeGreaterThanOrEqual(0.999999);
  });

  test.each([[[]], [['wire']]] as const)(
    'fabricated frames are laid to their first sender, with witnesses %j',
    async (witnesses) => {
      const { result, ...outcome } = await run(['s2:generate,fabricate'], { witnesses });
      expect(outcome).toMatchObject(ALL_NAMED);
      // Playing the implant takes time, so on a busy machine s2 rightly gets a delay finding too.
      const made = result.findings.filter(({ action }) => action === 'generate');
      expect(made).toMatchObject([{ fabricated: true }]);
    },
  );

  test('every switch is named when all delay, though none can be a control', async () => {
    expect(await run(['s1:delay', 's2:delay', 's3:delay', 's4:delay'])).toMatchObject(ALL_NAMED);
  });

  test('a loop that a fault makes is stopped, and its maker named', async () => {
    expect(await run(['s3:misroute,to=2'], { witnesses: ['wire'] })).toMatchObject(ALL_NAMED);
  });

  test('ordinary traffic shows a fault that spares probes', async () => {
    const { result, ...outcome } = await run(['s2:drop,spare-probes'], { traffic: 'generated' });
    expect(outcome).toMatchObject(ALL_NAMED);
    expect(result.findings.find(({ action }) => action === 'drop')?.witnesses).toEqual(['wire']);
  });

  test('a finding stands when the switch daemon dies after it, and the loss is reported', async () => {
    const onFinding = () => void process.kill(ownSwitchDaemon(), 'SIGKILL');
    const { result, charges } = await run(['s2:drop'], { onFinding });
    expect(charges).toEqual(['s2 drop']);
    expect(result.gaps).toContainEqual({
      kind: 'interrupted',
      message: expect.stringContaining('ovs-vswitchd'),
    });
  });
});

describeWithData('on Aarnet', () => {
  const { range, run } = useShadow(() => paperNetwork('aarnet', 40));

  test('nobody is accused without an implant', async () => {
    expect(await run([])).toMatchObject({ verdict: 'clean' });
  });

  test.each(SCOPES)('the five actions at once are each named in the scope %s', async (scope) => {
    const random = new Random(scope);
    const names = drawConspirators(range.network, FORWARDING_ACTIONS.length, random);
    const implants = FORWARDING_ACTIONS.map((action, n) =>
      drawImplant(range.network, random, { switch: names[n], action, scope }),
    );
    expect(await run(implants)).toMatchObject(ALL_NAMED);
  });

  test('every switch is named when all are faulty', async () => {
    const random = new Random('all');
    expect(
      await run(
        [...range.network.switches.keys()].map((name) =>
          drawImplant(range.network, random, { switch: name }),
        ),
      ),
    ).toMatchObject(ALL_NAMED);
  });

  test('real queue loss accuses nobody, and hides no implant', async () => {
    const random = new Random('load');
    const congestion = await congest(range.shadow, range.network, { random });
    expect(await run([])).toMatchObject({ charges: [] });
    expect(
      await run([drawImplant(range.network, random, { action: 'drop', scope: 'class' })]),
    ).toMatchObject(ALL_NAMED);
    expect(
      await run([drawImplant(range.network, random, { action: 'misroute', scope: 'port' })], {
        witnesses: ['flow-stats'],
      }),
    ).toMatchObject(ALL_NAMED);
    await congestion.steer();
    expect(congestion.measuredLoss()).toBeGreaterThan(0);
  });
});
