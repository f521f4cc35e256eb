import type { FieldName } from '../../network/fields.js';
import type { PortRef } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import type { Loss } from '../symbolic/branch.js';
import type { Example } from '../symbolic/examples.js';

/** Something wrong with a network's rules. Only a rule that no packet gets to has no example. */
export type Problem = { readonly rules: readonly RuleRef[]; readonly example?: Example } & (
  | { readonly kind: 'loop'; readonly cycle: readonly PortRef[] }
  | { readonly kind: 'table-loop'; readonly switch: string }
  | {
      readonly kind: 'black-hole';
      readonly switch: string;
      readonly table: number;
      readonly cause: Exclude<Loss['cause'], 'ttl-expired' | 'table-loop'>;
    }
  /** The first of `rules` is dead; the others take the example from it. */
  | { readonly kind: 'dead-rule'; readonly cause: 'shadowed' | 'unreachable' }
  | { readonly kind: 'ambiguous-overlap' }
  | { readonly kind: 'missing-prerequisite'; readonly fields: readonly FieldName[] }
  /** `expectation` is an index into the network's expectations. */
  | {
      readonly kind: 'failed-expectation';
      readonly expectation: number;
      readonly origins: readonly PortRef[];
    }
  | {
      readonly kind: 'undecided-expectation';
      readonly expectation: number;
      readonly cause: 'unpredicted' | 'no-packets' | 'limit';
    }
);
