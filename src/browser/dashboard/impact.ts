import { messageOf } from '../../network/errors.js';
import type { ActionDocument, ImpactDocument } from '../../report/documents/service.js';
import { counted, printable } from '../../report/wording.js';
import { type DomChild, h } from '../dom.js';
import { get } from './api.js';

/** What an action would do, for the operator who is about to approve it. */
export async function impactOf({ id }: ActionDocument): Promise<DomChild[]> {
  let impact;
  try {
    impact = await get<ImpactDocument>(`actions/${id}/impact`);
  } catch (error) {
    return [warning(`What it would break is not known. ${messageOf(error)}`)];
  }
  const { cutsTraffic, links, cutOff, expectations, breaks, undecided } = impact;
  if (!cutsTraffic) return [h('p', {}, 'It cuts no traffic.')];
  const isHarmless = breaks.length + undecided.length === 0;
  return [
    warning('It can cut traffic.'),
    list(
      'Links that it takes out of use',
      links.map((ends) => ends.join(' – ')),
    ),
    list('Other switches that it cuts off', cutOff),
    list(
      'Expectations that it breaks, unless the controller routes round it',
      breaks.map(({ expectation, packet, from }) =>
        from === undefined ? expectation : `${expectation}: ${packet || 'any packet'} from ${from}`,
      ),
    ),
    list(
      'Expectations that it may break',
      undecided.map(({ expectation }) => expectation),
    ),
    isHarmless &&
      h(
        'p',
        {},
        expectations === 0
          ? 'The network file has no expectations to hold it against.'
          : `It breaks none of ${counted(expectations, 'expectation')} under the present rules.`,
      ),
  ];
}

function warning(text: string): HTMLElement {
  return h('p', { className: 'problem' }, printable(text));
}

function list(title: string, lines: readonly string[]): DomChild {
  const items = lines.map((line) => h('li', {}, printable(line)));
  return (
    lines.length > 0 && h('div', {}, h('h3', {}, title), h('ul', { className: 'lines' }, ...items))
  );
}
