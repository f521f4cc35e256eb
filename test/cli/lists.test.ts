import { expect, test } from '@jest/globals';
import { Command } from 'commander';
import { addAuditCommand } from '../../src/cli/audit.js';
import { addServeCommand } from '../../src/cli/serve.js';

function flagsOf(add: (program: Command) => void, line: string) {
  const program = new Command().exitOverride().configureOutput({ writeErr: () => undefined });
  add(program);
  const [verb] = program.commands;
  verb.parseOptions(line.split(' '));
  return verb.opts();
}

test.each([
  ['--witness wire --witness flow-stats,wire', { witness: ['wire', 'flow-stats'] }],
  ['--witness auto', { witness: [] }],
  ['--ports 22,53 --ports 80 --ports 22', { ports: [22, 53, 80] }],
  ['--ports none', { ports: [] }],
  ['--ignore-table 1,2 --ignore-table 3', { ignoreTable: [1, 2, 3] }],
  ['--ignore-cookie 1 --ignore-cookie 2', { ignoreCookie: [{ value: 1n }, { value: 2n }] }],
  ['--implant a:drop,tp_dst=22 --implant b:drop', { implant: ['a:drop,tp_dst=22', 'b:drop'] }],
  ['--report a.md --report b.xml', { report: [{ file: 'a.md' }, { file: 'b.xml' }] }],
])('a list adds up: %s', (line, flags) => {
  expect(flagsOf(addAuditCommand, line)).toMatchObject(flags);
});

test('values that exclude each other are refused, though they come in two flags', () => {
  expect(() => flagsOf(addAuditCommand, '--witness postcards --witness flow-stats')).toThrow(
    'cannot witness together',
  );
  expect(() =>
    flagsOf(addServeCommand, '--arp 192.0.2.1=any --arp 192.0.2.1=02:00:00:00:00:01'),
  ).toThrow('has an owner already');
});
