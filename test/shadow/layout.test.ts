import { expect, test } from '@jest/globals';
import { Layout } from '../../src/shadow/layout.js';
import { networkFrom } from '../support/shadow.js';

test('refuses a port number that Open vSwitch cannot have', async () => {
  const network = await networkFrom('\nswitches: {s: {ports: [65280]}}');
  expect(() => new Layout(network, 'wire')).toThrow(/s:65280 cannot be mirrored.*1 to 65279/);
});

test("puts none of the network's text into a command", async () => {
  const network = await networkFrom(`
switches:
  "evil switch":
    ports:
      1: "evil port"
      2: {type: vxlan, options: {remote_ip: "evil ip", key: "evil key", evil: option}}
`);
  expect(JSON.stringify(new Layout(network, 'wire').blueprint)).not.toContain('evil');
});

test('keeps apart tunnels that are declared alike', async () => {
  const port = '{ports: {1: {type: gre, options: {local_ip: 10.0.0.1, remote_ip: 10.0.0.2}}}}';
  const network = await networkFrom(`\nswitches: {a: ${port}, b: ${port}}`);
  const layout = new Layout(network, 'wire');
  const [a, b] = ['a', 'b'].map((name) => layout.site({ switch: name, port: 1 }).tunnel?.local);
  expect(a).toBe(0x0a000001n);
  expect(b).not.toBe(a);
});
