import { basisOf, findingRows, ruleLine } from '../report/audit-lines.js';
import type { EvidenceDocument, FindingDocument } from '../report/documents/audit.js';
import { withPortNames } from '../report/path.js';
import { printable } from '../report/wording.js';
import { type DomChild, button, definitions, fill, foldedList, h } from './dom.js';
import type { Marks } from './map/arrangement.js';
import type { NetworkMap } from './map/network-map.js';

export interface ListedFinding extends FindingDocument {
  /** It stays chosen when the list is replaced. */
  readonly id: string;
  /** It heads the finding in place of a long summary. */
  readonly title?: string;
  /** A few words on its standing: "known", "resolved". */
  readonly badge?: string;
}

/** A list of findings, and the particulars of the chosen one, which is also laid over the map. */
export class FindingsView<Finding extends ListedFinding> {
  readonly list = h('ul', { className: 'findings' });
  readonly detail = h('section', { ariaLabel: 'The chosen finding', hidden: true });
  #findings: readonly Finding[] = [];
  #chosen?: Finding;
  #piece = 0;

  /** @param more what this page adds to the particulars. */
  constructor(
    private readonly map: NetworkMap,
    private readonly more: (finding: Finding, evidence?: EvidenceDocument) => DomChild[],
  ) {}

  setFindings(findings: readonly Finding[]): void {
    this.#findings = findings;
    const fresh = findings.find(({ id }) => id === this.#chosen?.id);
    if (JSON.stringify(fresh) === JSON.stringify(this.#chosen)) this.#fillList();
    else this.choose(fresh?.id, fresh?.evidence[this.#piece] ? this.#piece : 0);
  }

  /** Without an id, none is chosen. */
  choose(id?: string, piece = 0): void {
    const finding = this.#findings.find((each) => each.id === id);
    [this.#chosen, this.#piece] = [finding, piece];
    this.#fillList();
    this.detail.hidden = !finding;
    this.map.show(finding && marksOf(finding, piece));
    if (!finding) {
      fill(this.detail);
      return;
    }
    const pieces = finding.evidence.map((_, index) =>
      button(`Packet ${index + 1}`, () => this.choose(id, index), {
        id: `packet-${index}`,
        ariaPressed: String(index === piece),
      }),
    );
    fill(
      this.detail,
      h(
        'header',
        {},
        h('h2', {}, titleOf(finding)),
        pieces.length > 1 && h('div', { className: 'names' }, ...pieces),
      ),
      this.#stepChoice(finding, finding.evidence[piece]),
      ...this.particulars(finding, piece),
    );
  }

  particulars(finding: Finding, piece = 0): DomChild[] {
    const { rules, ruleCount } = finding;
    const evidence = finding.evidence[piece];
    const named = evidence && withPortNames(evidence, this.map.graph.portNames);
    return [
      definitions(findingRows(finding, named)),
      ...this.more(finding, evidence),
      rules.length > 1 &&
        foldedList('Rules under which it showed', rules.map(ruleLine), { count: ruleCount }),
    ];
  }

  /** Lays any packet of a conversation over the map. Those before the last went as predicted. */
  #stepChoice(finding: Finding, evidence?: EvidenceDocument): DomChild {
    if (!evidence?.conversation) return undefined;
    const { earlier, step: last } = evidence.conversation;
    const steps = [
      ...earlier.map(({ step, actual }) => ({ step, ways: { expected: [actual], actual } })),
      { step: last, ways: evidence },
    ];
    const choices = steps.map(({ step, ways }) =>
      h(
        'label',
        {},
        h('input', {
          type: 'radio',
          name: 'step',
          checked: ways === evidence,
          onchange: () => this.map.show({ ways, accused: finding }),
        }),
        ` ${step}`,
      ),
    );
    return h('p', { className: 'names' }, 'On the map:', ...choices);
  }

  #fillList(): void {
    const items = this.#findings.map((finding) => {
      const { id } = finding;
      const isChosen = id === this.#chosen?.id;
      const choice = h(
        'button',
        {
          id: `finding-${id}`,
          ariaPressed: String(isChosen),
          onclick: () => this.choose(isChosen ? undefined : id),
        },
        h('strong', {}, titleOf(finding)),
        h('small', {}, standingOf(finding)),
      );
      return h('li', {}, choice);
    });
    fill(this.list, ...(items.length > 0 ? items : [h('li', { className: 'none' }, 'None.')]));
  }
}

export function marksOf(finding: FindingDocument, piece = 0): Pick<Marks, 'ways' | 'accused'> {
  return { ways: finding.evidence[piece], accused: finding };
}

export function titleOf({ title, summary }: ListedFinding): string {
  return printable(title ?? summary);
}

export function standingOf(finding: ListedFinding): string {
  return [finding.badge, basisOf(finding)].filter(Boolean).join(' · ');
}
