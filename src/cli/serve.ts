import { type Command, Option } from 'commander';
import type { WatchOptions } from '../service/options.js';
import {
  allowUntestedOption,
  dbOption,
  delayAllowanceOption,
  imageOption,
  lossAllowanceOption,
  runtimeOption,
  wholeNumber,
} from './options.js';
import { type ServeEndpoint, binding, duration, endpoint } from './serve-values.js';

/** A time is `false` where it is turned off. */
export interface ServeFlags {
  readonly http: ServeEndpoint;
  readonly httpKey?: string;
  readonly httpCert?: string;
  readonly httpCa?: string;
  readonly tokenFile?: string;
  readonly db: string;
  readonly journal?: string;
  readonly retention: number | false;
  readonly runtime?: 'docker' | 'native';
  readonly image?: string;
  readonly maxTestbeds: number;
  readonly testbedLifetime: number;
  readonly testbedExec?: boolean;
  readonly testbedController?: string[];
  readonly listen?: ServeEndpoint;
  readonly controller?: ServeEndpoint;
  readonly listenKey?: string;
  readonly listenCert?: string;
  readonly listenCa?: string;
  readonly controllerKey?: string;
  readonly controllerCert?: string;
  readonly controllerCa?: string;
  readonly controllerName?: string;
  readonly replica: boolean;
  readonly scanEvery: number | false;
  readonly scanChanges: number | false;
  readonly pollEvery: number;
  readonly allowUntested?: WatchOptions['allowUntested'];
  readonly lossAllowance?: number;
  readonly delayAllowance?: number;
  readonly maxPacketIns?: number;
  readonly maxTotalPacketIns?: number;
  readonly learnFor: number;
  readonly maxRules?: number;
  readonly arp?: Record<string, string>;
  readonly policies?: string;
  readonly enforce?: boolean;
  readonly webhook?: string;
}

const HELP = `
The API's token is WEDGETAIL_TOKEN, or the content of --token-file. On loopback, one is made if
neither is given. The log goes to standard error, as JSON lines.

Examples:
  wedgetail serve --http 127.0.0.1:8080
  wedgetail serve network.yaml --listen 0.0.0.0:6653 --controller tcp:127.0.0.1:6654 \\
    --policies policies.xml --enforce`;

export function addServeCommand(program: Command): void {
  const count = wholeNumber(1, 1_000_000_000);
  program
    .command('serve')
    .description(
      'run the service: audits on request, and with a controller, proxy, scans and response',
    )
    .argument('[network]', 'a network file that names the switches and their links')
    .addOption(
      parsed(
        '--http <address>',
        'where the API listens: [ssl:]HOST:PORT or unix:PATH',
        endpoint,
        '127.0.0.1:8080',
      ),
    )
    .option('--http-key <file>', 'for HTTPS: the private key')
    .option('--http-cert <file>', 'its certificate')
    .option('--http-ca <file>', 'admit only clients whose certificates this authority has signed')
    .option('--token-file <file>', "holds the API's token")
    .addOption(storeOption())
    .option('--journal <folder>', 'for what the database lacks yet (default: beside its file)')
    .addOption(
      parsed(
        '--retention <time>',
        'how long history is kept, or "forever"',
        duration('forever', '36500d'),
        '30d',
      ),
    )
    .addOption(runtimeOption())
    .addOption(imageOption())

    .optionsGroup('Testbeds:')
    .addOption(
      parsed('--max-testbeds <number>', 'how many may run at once', wholeNumber(0, 1000), '4'),
    )
    .addOption(
      parsed('--testbed-lifetime <time>', 'the longest that one may live', duration(), '1h'),
    )
    .option('--testbed-exec', 'let whoever has the token run commands on their hosts')
    .option(
      '--testbed-controller <address>',
      'a controller that they may connect to; may be repeated',
      (text, earlier: string[] | undefined) => [...(earlier ?? []), text],
    )

    .optionsGroup('The proxy:')
    .option('--listen <address>', 'where switches connect: [ssl:]HOST:PORT or unix:PATH', endpoint)
    .option('--controller <address>', 'tcp:HOST:PORT, ssl:HOST:PORT or unix:PATH', endpoint)
    .option('--listen-key <file>', 'for TLS with the switches: the private key')
    .option('--listen-cert <file>', 'its certificate')
    .option('--listen-ca <file>', "the authority that signs the switches' certificates")
    .option('--controller-key <file>', 'for TLS with the controller: the private key')
    .option('--controller-cert <file>', 'its certificate')
    .option('--controller-ca <file>', "the authority that signs the controller's certificate")
    .option('--controller-name <name>', "the name that the controller's certificate must have")
    .option('--no-replica', 'keep no shadow in step with the network')

    .optionsGroup('Detection:')
    .addOption(
      parsed(
        '--scan-every <time>',
        'between scans of the whole network, or "never"',
        duration('never'),
        '5m',
      ),
    )
    .addOption(
      parsed(
        '--scan-changes <time>',
        'from a change to a scan of that switch, or "never"',
        duration('never'),
        '10s',
      ),
    )
    .addOption(
      parsed('--poll-every <time>', "between readings of each switch's tables", duration(), '10s'),
    )
    .addOption(allowUntestedOption('none'))
    .addOption(lossAllowanceOption())
    .addOption(delayAllowanceOption())
    .option('--max-packet-ins <rate>', 'a second, from one switch (default: learned)', count)
    .option(
      '--max-total-packet-ins <rate>',
      'a second, from all together (default: learned)',
      count,
    )
    .addOption(parsed('--learn-for <time>', 'how long those rates are learned', duration(), '1m'))
    .option('--max-rules <number>', 'the rules that one switch may hold', count)
    .option(
      '--arp <address=mac>',
      'who alone may claim an IPv4 address, or "any"; may be repeated',
      binding,
    )

    .optionsGroup('Response:')
    .option('--policies <file>', 'XML policies; read again when the file changes')
    .option('--enforce', 'carry actions out, instead of proposing them')
    .addOption(new Option('--webhook <url>', 'where alarms are posted').env('WEDGETAIL_WEBHOOK'))
    .addHelpText('after', HELP)
    .action(async (path: string | undefined, flags: ServeFlags) => {
      const { runServe } = await import('./run-serve.js');
      await runServe(path, flags);
    });
}

function storeOption(): Option {
  const option = dbOption().default('wedgetail.db');
  option.description = option.description.replace(/ \(default.*/, '');
  return option;
}

function parsed(
  flags: string,
  help: string,
  parse: (text: string) => unknown,
  usual: string,
): Option {
  return new Option(flags, help).argParser(parse).default(parse(usual), usual);
}
