import { basisOf, findingRows, ruleLine } from '../report/audit-text.js';
import type { EvidenceDocument, FindingDocument } from '../report/documents/audit.js';
import { printable } from '../report/wording.js';
import { type Child, button, definitions, fill, foldedList, h } from './dom.js';
import type { NetworkMap } from './network-map.js';

interface ListedFinding extends FindingDocument {
  /** It stays chosen when the list is replaced. */
  readonly id: string;
  /** A few words on its standing: "known", "resolved". */
  readonly badge?: string;
}

/** Labelled command lines for a piece of evidence. */
type Commands = (evidence?: EvidenceDocument) => [label: string, line: string | undefined][];

/** A list of findings, and the particulars of the chosen one, which is also laid over the map. */
export class FindingsView {
  readonly list = h('ul', { className: 'findings' });
  readonly detail = h('section', { ariaLabel: 'The chosen finding', hidden: true });
  #findings: readonly ListedFinding[] = [];
  #chosen?: string;

  constructor(
    private readonly map: NetworkMap,
    private readonly commands: Commands = () => [],
  ) {}

  setFindings(findings: readonly ListedFinding[]): void {
    this.#findings = findings;
    if (this.#chosen !== undefined && !findings.some(({ id }) => id === this.#chosen))
      this.choose();
    else this.#fillList();
  }

  /** Without an id, none is chosen. */
  choose(id?: string, piece = 0): void {
    this.#chosen = id;
    this.#fillList();
    const finding = this.#findings.find((each) => each.id === id);
    this.detail.hidden = !finding;
    this.map.showWays(finding?.evidence[piece]);
    fill(this.detail, ...(finding ? this.#particulars(finding, piece) : []));
  }

  #fillList(): void {
    const items = this.#findings.map((finding) => {
      const { id, summary, badge } = finding;
      const isChosen = id === this.#chosen;
      const choice = h(
        'button',
        {
          id: `finding-${id}`,
          ariaPressed: String(isChosen),
          onclick: () => this.choose(isChosen ? undefined : id),
        },
        h('strong', {}, printable(summary)),
        h('small', {}, [badge, basisOf(finding)].filter(Boolean).join(' · ')),
      );
      return h('li', {}, choice);
    });
    fill(this.list, ...(items.length > 0 ? items : [h('li', { className: 'none' }, 'None.')]));
  }

  #particulars(finding: ListedFinding, piece: number): Child[] {
    const { id, summary, evidence, rules } = finding;
    const pieces = evidence.map((_, index) =>
      button(`Packet ${index + 1}`, () => this.choose(id, index), {
        id: `packet-${index}`,
        ariaPressed: String(index === piece),
      }),
    );
    return [
      h('header', {}, h('h2', {}, printable(summary)), ...(pieces.length > 1 ? pieces : [])),
      definitions(findingRows(finding, evidence[piece])),
      ...this.commands(evidence[piece]).map(
        ([label, line]) => line !== undefined && commandLine(label, line),
      ),
      rules.length > 1 && foldedList('Rules under which it showed', rules.map(ruleLine)),
    ];
  }
}

function commandLine(label: string, line: string): HTMLElement {
  const code = h('code', {}, line);
  const copy = (): void => {
    // Where the page may not use the clipboard, the selection is left for Ctrl-C.
    getSelection()?.selectAllChildren(code);
    if (isSecureContext) navigator.clipboard.writeText(line).catch(() => undefined);
  };
  return h(
    'div',
    { className: 'command' },
    h('span', {}, label),
    code,
    button('Copy', copy, { ariaLabel: `Copy the command to ${label}` }),
  );
}
