export { type FlowContext, contextOf } from './context.js';
export { formatActions } from './format-actions.js';
export { formatMatch } from './format-match.js';
export { formatGroup, parseGroup } from './group-text.js';
export { formatMeter, parseMeter } from './meter-text.js';
export { parseActions } from './parse-actions.js';
export { parseMatch } from './parse-match.js';
export { formatRule, parseRule } from './rule-text.js';
export { formatValue } from './values.js';
