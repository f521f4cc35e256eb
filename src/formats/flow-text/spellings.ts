import type { Action } from '../../network/actions.js';

/**
 * `load`, `mod_dl_src` and `set_field` are one action in the model, yet people search their dumps
 * for the rule as it was written, and `ovs-ofctl diff-flows` tells the forms apart. The spelling is
 * kept beside the action and not in it, so that it never makes two equal rules differ.
 */
export const SPELLINGS = new WeakMap<Action, string>();
