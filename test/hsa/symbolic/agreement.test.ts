import { expect, test } from '@jest/globals';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { Random } from '../../../src/network/random.js';
import { compareEvaluators } from '../../support/agreement.js';
import { compareHandshakes } from '../../support/handshake-agreement.js';
import { FEATURES, pipelineNetwork, randomPipeline } from '../../support/random-pipeline.js';
import { randomStatefulPipeline } from '../../support/random-stateful.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';

// A meter makes the concrete evaluator's outputs optional, and is nothing to the symbolic one.
// Tables that resubmit to each other at random multiply the ways up to the limit on lookups.
const features = FEATURES.filter((feature) => feature !== 'meters' && feature !== 'resubmit-loops');

test('the symbolic and concrete evaluators agree on random pipelines', () => {
  let total = 0;
  for (let seed = 0; seed < 30; seed++) {
    const random = new Random(seed);
    const network = pipelineNetwork(randomPipeline(random, features));
    const { compared, disagreements } = compareEvaluators(network, random, 15);
    expect({ seed, disagreements }).toEqual({ seed, disagreements: [] });
    total += compared;
  }
  expect(total).toBeGreaterThan(1000);
});

test('they agree on whole handshakes through random trackers and translations', () => {
  const steps = new Set<string>();
  for (let seed = 0; seed < 12; seed++) {
    const random = new Random(seed);
    const network = pipelineNetwork(randomStatefulPipeline(random));
    const { compared, disagreements } = compareHandshakes(network, random, 40);
    expect({ seed, disagreements }).toEqual({ seed, disagreements: [] });
    for (const step of compared) steps.add(step);
  }
  expect([...steps].sort()).toEqual(['established', 'first', 'reply']);
});

describeWithData('on real tables', () => {
  test.each([
    'flows/neutron-sos/br-int.of13.flows',
    'flows/neutron-sos/br-tun.of13.flows',
    'flows/faucet/ovs-tutorial-switching.flows',
    'flows/opendaylight/netvirt-1.flows',
    'flows/ovn/openstack-lb-br-int.flows',
  ])('the evaluators agree on %s', async (file) => {
    const { network } = await loadNetwork(dataPath(file));
    const { compared, disagreements } = compareEvaluators(network, new Random(1), 60);
    expect(disagreements).toEqual([]);
    expect(compared).toBeGreaterThan(30);
  });
});
