import { ALL, type PacketSet } from '../../hsa/symbolic/bdd.js';
import { RuleSet } from '../../hsa/symbolic/reached-rules.js';
import { Sampler } from '../../hsa/symbolic/samples.js';
import type { SymbolicNetwork } from '../../hsa/symbolic/symbolic-network.js';
import { type Way, matchOf, wayOf } from '../../hsa/symbolic/ways.js';
import type { Ingress } from '../../hsa/symbolic/reach-graph.js';
import { IP_PROTO } from '../../network/fields.js';
import type { Random } from '../../network/random.js';
import type { RuleRef } from '../../network/rule.js';
import type { ProbeClass } from '../plan.js';
import type { Course, Grade } from './course.js';
import { repeatsFor } from './repeats.js';
import { OverlappingRules } from './overlapping-rules.js';

/** A place to send a probe through, and the packets that would do. */
interface Aim {
  readonly course: Course;
  readonly ingress: Ingress;
  readonly grade: Grade;
  /** Not empty, and within `course.packets(ingress, grade)`. */
  readonly set: PacketSet;
  /** Every packet of the class has to be in this set, which meets `set`. */
  readonly within?: PacketSet;
  /** The probe is injected at the ingress, even if it could come from farther away. */
  readonly startsThere?: boolean;
  /** Against a packet's meeting what it is aimed at, where other tables than the intended ones choose. */
  readonly odds?: number;
  readonly purpose: Pick<ProbeClass, 'aim' | 'expectation'>;
}

/** The classes planned so far, and what they cover. */
export class Draft {
  readonly classes: ProbeClass[] = [];
  readonly sampler: Sampler;
  /** The rules that need no further class. */
  readonly rules: RuleSet;
  readonly overlapping: OverlappingRules;
  /** By address, the ports that a probe enters; true if it is then forwarded. */
  readonly ports = new Map<string, boolean>();
  /** For each switch, the TCP and UDP destination ports that no probe has yet taken across it. */
  readonly services = new Map<string, Set<PacketSet>>();
  /** For each switch, the groups and actions whose every way has its probes. */
  readonly choosers = new Map<string, Set<object>>();
  readonly #allServices: PacketSet[];

  constructor(
    readonly network: SymbolicNetwork,
    random: Random,
    transportPorts: readonly number[],
  ) {
    const { space, model } = network;
    this.sampler = new Sampler(space, random);
    this.rules = new RuleSet(network);
    this.overlapping = new OverlappingRules(space.bdd);
    this.#allServices = transportPorts.flatMap((port) =>
      [IP_PROTO.tcp, IP_PROTO.udp].map((value) => {
        const kind = space.where({ field: 'nw_proto', value }, { field: 'ip_frag', value: 0n });
        const destination = space.oneOf('tp_dst', BigInt(port));
        return space.bdd.intersection([space.meeting('ip'), kind, destination]);
      }),
    );
    for (const name of model.switches.keys()) this.services.set(name, new Set(this.#allServices));
  }

  /** Adds a class. If it costs nothing, the class also takes a missing service across the switch. */
  add({ course, ingress, grade, set, within = ALL, ...aim }: Aim): void {
    const { bdd } = this.network.space;
    const [service] = this.services.get(ingress.port.switch) ?? [];
    const values = this.sampler.pick(set, within, service);
    const way = aim.startsThere
      ? wayOf(course.graph, ingress, values)
      : course.through(ingress, values, grade);
    bdd.has(within, values, way.read);
    this.#credit(way, grade);
    const isRepeated = grade === 'possible' || ['bucket', 'difference'].includes(aim.purpose.aim);
    const repeats = isRepeated ? repeatsFor(Math.max(this.#takeChoices(way), aim.odds ?? 1)) : 1;
    const wanted = { from: way.origin.port, match: matchOf(this.sampler, way), ...aim.purpose };
    for (let n = 0; n < repeats; n++) this.classes.push(wanted);
  }

  /** Notes the choices on a way as probed, and returns the odds against the rarest of its courses. */
  #takeChoices({ stops, values, read }: Way): number {
    const odds = stops.flatMap(({ ingress }) =>
      ingress.choices
        .filter(({ guard }) => this.network.space.bdd.hasMarking(guard, values, read))
        .map((choice) => {
          const { switch: name } = ingress.port;
          const taken = this.choosers.get(name) ?? new Set<object>();
          this.choosers.set(name, taken.add(choice.chooser));
          return choice.odds;
        }),
    );
    // Ways that have parted mostly meet again, so the two longest odds stand for all.
    const [longest = 1, next = 1] = odds.sort((a, b) => b - a);
    return longest * next;
  }

  /** No class is to be aimed at this rule. */
  forgo({ switch: name, row }: RuleRef): void {
    this.rules.of(name)[row] = 1;
  }

  /** What a probe meets only by chance counts when nothing better is left. */
  #credit(way: Way, grade: Grade): void {
    const { bdd } = this.network.space;
    const service = this.#allServices.find((set) => bdd.has(set, way.values));
    for (const { ingress, isCertain, isForwarded, hits } of way.stops) {
      if (!isCertain && grade !== 'possible') continue;
      const { port, address, packet } = ingress;
      const marks = this.rules.of(port.switch);
      for (const hit of hits) {
        if (!hit.isCertain && grade !== 'possible') continue;
        marks[hit.entry.row] = 1;
        this.overlapping.credit(hit, way);
      }
      if (!this.ports.get(address)) this.ports.set(address, isForwarded);
      if (service && isForwarded && !packet.changed.has('tp_dst')) {
        if (this.services.get(port.switch)?.delete(service)) bdd.has(service, way.values, way.read);
      }
    }
  }
}
