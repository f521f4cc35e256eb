// The types of release 0.1.0, as a user's code relies on them. The type checker is the test.
import type * as main from '../../src/index.js';
import type * as testing from '../../src/testing/index.js';

type Fits<Given extends Wanted, Wanted> = Given;
type Has<Type, Key extends keyof Type> = Key;

interface Work {
  signal: AbortSignal;
  onProgress: (progress: { task: string; done?: number; total?: number }) => void;
}
interface Auditing extends Work {
  installed: main.Network | string | URL;
  implants: readonly string[];
  baseline: main.AuditReport;
  runtime: 'docker' | 'native';
  image: string;
  db: string;
  seed: number;
  ports: readonly number[];
}
type Source = main.Network | string | URL;
type Packet = { from: string; packet: string } | { from: string; frame: string };
type Job<Args extends unknown[], Result, Options = Work> = {
  (...args: Args): Promise<Result>;
  (...args: [...Args, Options]): Promise<Result>;
};
type Change = (switchName: string, flow: string) => main.Loop | undefined;
type Controller = { host?: string; port: number; quietMs?: number; timeoutMs?: number };

export type Released = [
  Fits<typeof main.load, Job<[string | URL | { switches: object }], main.Network>>,
  Fits<typeof main.audit, Job<[Source], main.AuditReport, Auditing>>,
  Fits<typeof main.trace, (network: Source, packet: Packet & Work) => Promise<main.TraceReport>>,
  Fits<typeof main.check, Job<[Source], main.CheckReport>>,
  Fits<typeof main.diff, Job<[Source, Source], main.DiffReport>>,
  Fits<typeof main.watchLoops, Job<[Source], main.LoopWatcher>>,
  Has<main.AuditOptions, keyof Auditing>,
  Has<main.WorkOptions, keyof Work>,
  Has<main.Progress, 'task' | 'done' | 'total'>,
  Fits<Packet, main.PacketOptions>,
  Fits<Source, main.NetworkSource>,
  Fits<main.Network, { name: string; switches: readonly string[]; notes: readonly string[] }>,
  Fits<main.Loop, { packet: string; cycle: readonly string[] }>,
  Fits<main.LoopWatcher, { add: Change; remove: Change }>,
  Fits<main.AuditReport['findings'][number], main.Finding>,
  Fits<main.TraceReport['outcomes'][number], main.Trajectory>,
  Has<main.InputError, 'reason' | 'place'>,
  Has<main.UnavailableError, 'reason' | 'remedy'>,

  Fits<Controller, testing.ControllerOptions>,
  Has<testing.ControllerOptions, keyof Controller>,
  Fits<
    testing.MininetContainer,
    {
      withController: (controller: Controller) => testing.MininetContainer;
      withImage: (image: string) => testing.MininetContainer;
      start: Job<[], testing.StartedMininetContainer>;
    }
  >,
  Fits<
    testing.StartedMininetContainer,
    AsyncDisposable & {
      send: (options: { from: string; packet: string }) => Promise<testing.SentPacket>;
      capture: () => Promise<main.Network>;
      stop: () => Promise<void>;
    }
  >,
  Fits<
    testing.SentPacket,
    { from: string; packet: string; actual: main.Trajectory; path: string; loops: boolean }
  >,
  Has<typeof testing.matchers, 'toReach' | 'toPassThrough' | 'toBeDropped' | 'toBeClean'>,
];
