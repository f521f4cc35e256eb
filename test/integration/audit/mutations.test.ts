import { expect, test } from '@jest/globals';
import { Random } from '../../../src/network/random.js';
import { auditMutant } from '../../support/mutations/audit-mutant.js';
import { challenge } from '../../support/mutations/challenge.js';
import { KeptShadows } from '../../support/mutations/shadows.js';
import {
  type Subject,
  campusSubject,
  dumpSubjects,
  randomSubject,
} from '../../support/mutations/subjects.js';
import { networkOf } from '../../support/networks.js';
import { describeWithData } from '../../support/shared-data.js';

async function withShadows<T>(work: (shadows: KeptShadows) => Promise<T>) {
  const shadows = new KeptShadows();
  return work(shadows).finally(() => shadows.stopAll());
}

async function expectSoundVerdicts(subject: Subject, count: number) {
  const results = await withShadows(async (shadows) => {
    const all = [];
    for (let n = 0; n < count; n++) all.push(await auditMutant(subject, `test/${n}`, shadows));
    return all;
  });
  expect(results.filter((each) => each?.errors.length !== 0)).toEqual([]);
  expect(results.map((each) => each?.result)).toContain('convicted');
}

test('no mutant of the campus is clean without a proof that holds', async () => {
  await expectSoundVerdicts(await campusSubject(), 6);
});

test('nor is one of a random pipeline', async () => {
  await expectSoundVerdicts(randomSubject('test', ['rewrites', 'vlan', 'groups', 'registers']), 5);
});

describeWithData('a real dump', () => {
  test('has no such mutant either', async () => {
    const subjects = await dumpSubjects();
    await expectSoundVerdicts(
      subjects.find(({ name }) => name.includes('br-data.of13'))!,
      5,
    );
  });
});

test('the challenge refutes a false proof, even one that only a reply shows', async () => {
  const firewall = (replies: string) =>
    networkOf({
      switches: {
        s1: {
          ports: [1, 2],
          flows: [
            'udp actions=ct(table=1)',
            'table=1,udp,in_port=1 actions=ct(commit),2',
            `table=1,udp,in_port=2,ct_state=+est actions=${replies}`,
          ],
        },
      },
    });
  const [good, bad] = [await firewall('1'), await firewall('drop')];
  const { differing } = await withShadows((shadows) =>
    challenge(good, bad, shadows, new Random(1)),
  );
  expect(differing[0]).toMatchObject({ packet: { inPort: 2 }, after: '' });
});
