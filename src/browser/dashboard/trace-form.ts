import type { TraceDocument } from '../../report/documents/trace.js';
import { formatTrace } from '../../report/trace-text.js';
import { fill, h, panel, scroller } from '../dom.js';
import { get, post } from './api.js';
import { problemOf } from './problems.js';

/** @param onTrace lays the result over the map, or without one clears the map. */
export function tracePanel(onTrace: (trace?: TraceDocument) => void): HTMLElement {
  const field = (placeholder: string, size: number): HTMLInputElement =>
    h('input', { placeholder, size, required: true, spellcheck: false, autocapitalize: 'off' });
  const from = field('s1:1', 14);
  const packet = field('tcp,nw_dst=192.0.2.7,tp_dst=22', 34);
  const send = h('input', { type: 'checkbox' });
  const result = h('div', { ariaLive: 'polite' });
  let asked = 0;

  async function run(): Promise<void> {
    const turn = ++asked;
    const query = { from: from.value.trim(), packet: packet.value.trim() };
    onTrace();
    fill(result, h('p', {}, 'Tracing…'));
    try {
      const trace = await (send.checked
        ? post<TraceDocument>('traces', query)
        : get<TraceDocument>(`traces?${new URLSearchParams(query).toString()}`));
      if (turn !== asked) return;
      onTrace(trace);
      fill(result, scroller(h('pre', {}, formatTrace(trace))));
    } catch (error) {
      if (turn === asked) fill(result, problemOf(error));
    }
  }

  const form = h(
    'form',
    {
      onsubmit: (event: Event) => {
        event.preventDefault();
        void run();
      },
    },
    h('label', {}, 'From ', from),
    h('label', {}, 'Packet ', packet),
    h('label', {}, send, ' Send through the replica'),
    h('button', {}, 'Trace'),
  );
  return panel('Trace a packet', form, result);
}
