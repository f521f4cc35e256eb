import { messageOf } from '../../network/errors.js';
import type { TraceDocument } from '../../report/documents/trace.js';
import { formatTrace } from '../../report/trace-text.js';
import { fill, h, panel } from '../dom.js';
import { get, post } from './api.js';

/** @param onTrace lays the result over the map. */
export function tracePanel(onTrace: (trace: TraceDocument) => void): HTMLElement {
  const field = (placeholder: string, size: number): HTMLInputElement =>
    h('input', { placeholder, size, required: true, spellcheck: false, autocapitalize: 'off' });
  const from = field('s1:1', 14);
  const packet = field('tcp,nw_dst=192.0.2.7,tp_dst=22', 34);
  const send = h('input', { type: 'checkbox' });
  const result = h('div', { ariaLive: 'polite' });

  async function run(): Promise<void> {
    const query = { from: from.value.trim(), packet: packet.value.trim() };
    fill(result, h('p', {}, 'Tracing…'));
    const trace = await (send.checked
      ? post<TraceDocument>('traces', query)
      : get<TraceDocument>(`traces?${new URLSearchParams(query).toString()}`));
    onTrace(trace);
    fill(result, h('pre', { className: 'scroll', tabIndex: 0 }, formatTrace(trace)));
  }

  const form = h(
    'form',
    {
      onsubmit: (event: Event) => {
        event.preventDefault();
        run().catch((error: unknown) =>
          fill(result, h('p', { className: 'problem' }, messageOf(error))),
        );
      },
    },
    h('label', {}, 'From ', from),
    h('label', {}, 'Packet ', packet),
    h('label', {}, send, ' Send through the replica'),
    h('button', {}, 'Trace'),
  );
  return panel('Trace a packet', form, result);
}
