import { termOf } from '../../network/match.js';
import { PORT, type PortRef } from '../../network/ports.js';
import type { SymbolicNetwork } from './symbolic-network.js';

/** Each switch's own port. */
export function localPorts({ model }: SymbolicNetwork): PortRef[] {
  return Array.from(model.switches.keys(), (name) => ({ switch: name, port: PORT.LOCAL }));
}

/** Each port in no link, up or down; `LOCAL`; and `CONTROLLER` where a rule expects packets from it. */
export function everyWayIn(network: SymbolicNetwork): PortRef[] {
  return [...network.model.switches.values()]
    .flatMap(({ name, ports }) => {
      const controller = isMatched(network, { switch: name, port: PORT.CONTROLLER });
      const numbers = [...ports.keys(), PORT.LOCAL, ...(controller ? [PORT.CONTROLLER] : [])];
      return numbers.map((port) => ({ switch: name, port }));
    })
    .filter((port) => !network.cabling.peer(port));
}

/** Whether the rules name the port, as a way in or out, which shows that it is in use. */
export function isNamed(network: SymbolicNetwork, port: PortRef): boolean {
  const { actions } = network.switch(port.switch);
  return (
    isMatched(network, port) || actions.some((each) => 'port' in each && each.port === port.port)
  );
}

export function readsInPort(network: SymbolicNetwork, name: string): boolean {
  const { tables } = network.switch(name);
  return tables.numbers.some((table) => tables.reads(table).has('in_port'));
}

function isMatched(network: SymbolicNetwork, { switch: name, port }: PortRef): boolean {
  const { rules } = network.switch(name).model;
  if (!readsInPort(network, name)) return false;
  for (let row = 0; row < rules.size; row++) {
    if (termOf(rules.match(row), 'in_port')?.value === BigInt(port)) return true;
  }
  return false;
}
