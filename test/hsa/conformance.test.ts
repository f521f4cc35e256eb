import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from '@jest/globals';
import { parseRule } from '../../src/formats/flow-text/index.js';
import { Predictor } from '../../src/hsa/predictor.js';
import type { Dialect } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { RuleList } from '../../src/network/rule-list.js';
import type { Rule } from '../../src/network/rule.js';
import { decodeMessage } from '../../src/openflow/codec.js';
import { ruleOfFlow } from '../../src/openflow/rule-reader.js';
import { pipelineNetwork } from '../support/random-pipeline.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

interface Frames {
  port2: string[];
  controller: string[];
}

interface Case {
  name: string;
  description: string;
  flowMods: string[];
  flows?: string[];
  ingress: string;
  expected: Frames;
  observed?: Frames;
}

describeWithData("Ryu's switch tests", () => {
  let cases: Case[];
  beforeAll(() => {
    const lines = readFileSync(dataPath('conformance/of13.jsonl'), 'utf8').trim().split('\n');
    cases = lines.map((line) => JSON.parse(line) as Case);
  });

  test.each([
    ['text', ({ flows = [] }: Case) => flows.map((text) => parseRule(text))],
    ['wire form', wireRules],
  ])('come out as in Open vSwitch, from %s', (_, rulesOf) => {
    const accepted = cases.filter(({ flows }) => flows);
    expect(accepted).toHaveLength(699);
    const wrong = accepted.flatMap((each) =>
      mistakes(each, rulesOf(each), 'ovs', each.observed ?? each.expected),
    );
    expect(wrong).toEqual([]);
  });

  test('come out as Ryu expects under the dialect openflow13', () => {
    expect(cases).toHaveLength(940);
    // Ryu's SCTP checksums are wrong both before and after a rewrite, so no switch could give them.
    const rewritesSctp = ({ name }: Case) => /SET_FIELD.*SCTP/.test(name);
    const wrong = cases
      .filter((each) => !rewritesSctp(each))
      .flatMap((each) => mistakes(each, wireRules(each), 'openflow13', each.expected));
    expect(wrong).toEqual([]);

    const refused = cases.filter(rewritesSctp);
    expect(refused).toHaveLength(16);
    for (const each of refused) {
      const [step] = stepsOf(each, wireRules(each), 'openflow13');
      expect(step.unmodelled.map(({ what }) => what)).toEqual([
        each.name.includes('SRC') ? 'set_field:sctp_src' : 'set_field:sctp_dst',
      ]);
    }
  });
});

function wireRules({ flowMods }: Case) {
  return flowMods.map((hex) => {
    const message = decodeMessage(Buffer.from(hex, 'hex'));
    if (message.type !== 'flow_mod') throw new Error(`${message.type} is not a flow mod.`);
    return ruleOfFlow(message);
  });
}

function stepsOf({ ingress }: Case, rules: Rule[], dialect: Dialect) {
  const empty = pipelineNetwork({ flows: [], groups: [], meters: [] });
  const sw = { ...empty.switches.get('s1')!, dialect, rules: RuleList.from(rules, empty.pool) };
  const predictor = new Predictor({ ...empty, switches: new Map([['s1', sw]]) });
  return predictor.step({ switch: 's1', inPort: 1, frame: Buffer.from(ingress, 'hex') });
}

function mistakes(tested: Case, rules: Rule[], dialect: Dialect, wanted: Frames) {
  const { name, description } = tested;
  const got = stepsOf(tested, rules, dialect).map(({ outputs, unmodelled }) => ({
    sent: outputs.map(({ port, frame }) => [port, frame.toString('hex')]),
    unmodelled,
  }));
  const sent = [
    ...wanted.port2.map((frame) => [2, frame]),
    ...wanted.controller.map((frame) => [PORT.CONTROLLER, frame]),
  ];
  const want = [{ sent, unmodelled: [] }];
  return JSON.stringify(got) === JSON.stringify(want)
    ? []
    : [JSON.stringify({ name, description, got, sent })];
}
