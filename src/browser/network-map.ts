import cytoscape from 'cytoscape';
import type { AuditDocument } from '../report/documents/audit.js';
import { switchOfPort } from '../report/path.js';
import { printable } from '../report/wording.js';
import { button, h } from './dom.js';
import { type Pair, type Point, layOut } from './layout.js';
import { mapStyle } from './map-style.js';
import { spread } from './spread.js';
import { type Ways, wayElements } from './ways.js';

const PADDING = 60;
/** Up to this many switches are shown whole, even when a way is laid over them. */
const SMALL_NETWORK = 30;
const MAX_FIT_ZOOM = 1.6;
const ZOOM_STEP = 1.4;
const PAN_STEP = 60;

const KEYS: Record<string, { x?: number; y?: number; zoom?: number } | undefined> = {
  ArrowLeft: { x: PAN_STEP },
  ArrowRight: { x: -PAN_STEP },
  ArrowUp: { y: PAN_STEP },
  ArrowDown: { y: -PAN_STEP },
  '+': { zoom: ZOOM_STEP },
  '=': { zoom: ZOOM_STEP },
  '-': { zoom: 1 / ZOOM_STEP },
};

/** The topology, with suspects marked and trajectories laid over it. */
export class NetworkMap {
  readonly element: HTMLElement;
  readonly #caption = h('span', { className: 'caption', role: 'status' });
  readonly #graph: cytoscape.Core;
  /** Names are data, so they serve as neither ids nor selectors. */
  #nodes = new Map<string, cytoscape.NodeSingular>();
  /** Where the nodes of the way that is shown belong, before they make room for their labels. */
  #homes = new Map<cytoscape.NodeSingular, Point>();
  #ways?: Ways;
  #restyling?: number;

  /** @param parent must be in the document, which gives the map its size. */
  constructor(parent: HTMLElement) {
    const container = h('div', {
      className: 'map',
      tabIndex: 0,
      role: 'application',
      ariaLabel: 'Topology. Arrow keys move it; plus and minus zoom.',
      onkeydown: (event) => this.#onKey(event),
    });
    const tools = h(
      'div',
      { className: 'tools' },
      h('span', { className: 'key suspect' }, 'suspect'),
      h('span', { className: 'key expected' }, 'expected'),
      h('span', { className: 'key actual' }, 'actual'),
      this.#caption,
      button('+', () => this.#zoom(ZOOM_STEP), { ariaLabel: 'Zoom in' }),
      button('−', () => this.#zoom(1 / ZOOM_STEP), { ariaLabel: 'Zoom out' }),
      button('Whole network', () => this.#fit(this.#graph.nodes())),
    );
    this.element = parent.appendChild(h('figure', {}, container, tools));
    this.#graph = cytoscape({
      container,
      autounselectify: true,
      autoungrabify: true,
      minZoom: 0.02,
      maxZoom: 4,
    });
    this.#graph.on('zoom', () => {
      clearTimeout(this.#restyling);
      this.#restyling = setTimeout(() => this.#restyle(), 120);
    });
    this.#graph.on('tap', 'node', ({ target }: cytoscape.EventObjectNode) => this.#point(target));
    matchMedia('(prefers-color-scheme: dark)').onchange = () => this.#restyle();
  }

  /** The trajectories that are shown stay. */
  draw({ switches, links }: AuditDocument['topology']): void {
    const indexes = new Map(switches.map((name, index) => [name, index]));
    const pairs = links.flatMap((ends): Pair[] => {
      const [a, b] = ends.map((end) => indexes.get(switchOfPort(end)));
      return a === undefined || b === undefined || a === b ? [] : [[a, b]];
    });
    const places = layOut(switches.length, pairs);
    this.#homes.clear();
    this.#graph.elements().remove();
    const nodes = this.#graph.add(
      switches.map((name, index) => ({
        data: { id: `s${index}`, label: printable(name) },
        position: places[index],
      })),
    );
    this.#graph.add(pairs.map(([a, b]) => ({ data: { source: `s${a}`, target: `s${b}` } })));
    this.#nodes = new Map(switches.map((name, index) => [name, nodes.nodes().eq(index)]));
    this.showWays(this.#ways);
  }

  markSuspects(names: readonly string[]): void {
    this.#graph.nodes().removeClass('suspect');
    for (const name of names) this.#nodes.get(name)?.addClass('suspect');
  }

  /** Replaces the trajectories. Without any, it shows the bare network. */
  showWays(ways?: Ways): void {
    this.#ways = ways;
    const graph = this.#graph;
    for (const [node, home] of this.#homes) node.position(home);
    graph.remove('.overlay');
    graph.elements().removeClass('faded on-way located');
    const isSmall = this.#nodes.size <= SMALL_NETWORK;
    const base = graph.elements();
    const overlay = graph.add(ways ? wayElements(ways, this.#nodes) : []).addClass('overlay');
    const passed = overlay.connectedNodes().addClass('on-way');
    if (passed.nonempty()) base.difference(passed).addClass('faded');
    this.#caption.textContent = '';
    this.#homes = new Map(passed.map((node) => [node, { ...node.position() }]));
    const shown = isSmall || passed.empty() ? graph.nodes() : passed;
    this.#fit(shown);
    // Making room may have moved some out of view.
    if (passed.nonempty()) this.#fit(shown);
    // For those who cannot see the picture.
    const names = passed.difference('.lost').map((node) => String(node.data('label')));
    this.element.ariaLabel = `Topology${names.length > 0 ? `, marking ${names.join(', ')}` : ''}`;
  }

  /** Brings a switch and its neighbours into view. */
  locate(name: string): void {
    const node = this.#nodes.get(name);
    if (!node) return;
    this.#point(node);
    if (this.#nodes.size > SMALL_NETWORK) this.#fit(node.closedNeighborhood());
    this.element.scrollIntoView({ block: 'nearest' });
  }

  #point(node: cytoscape.NodeSingular): void {
    this.#graph.nodes().removeClass('located');
    node.addClass('located');
    this.#caption.textContent = String(node.data('label'));
  }

  /** By positions alone: the sizes of nodes and labels follow from the zoom. */
  #fit(elements: cytoscape.Collection | cytoscape.NodeCollection): void {
    const graph = this.#graph;
    const points = elements.nodes().map((node) => node.position());
    if (points.length === 0) return;
    const span = (axis: 'x' | 'y'): { middle: number; size: number } => {
      const values = points.map((point) => point[axis]);
      const [least, most] = [Math.min(...values), Math.max(...values)];
      return { middle: (least + most) / 2, size: most - least };
    };
    const [x, y] = [span('x'), span('y')];
    const [width, height] = [graph.width(), graph.height()];
    const zoom = Math.min(
      MAX_FIT_ZOOM,
      (width - 3 * PADDING) / x.size,
      (height - 1.5 * PADDING) / y.size,
    );
    graph.viewport({
      zoom,
      pan: { x: width / 2 - x.middle * zoom, y: height / 2 - y.middle * zoom },
    });
    this.#restyle();
  }

  #zoom(factor: number): void {
    const graph = this.#graph;
    const renderedPosition = { x: graph.width() / 2, y: graph.height() / 2 };
    graph.zoom({ level: graph.zoom() * factor, renderedPosition });
  }

  #restyle(): void {
    clearTimeout(this.#restyling);
    const scale = 1 / this.#graph.zoom();
    const labelled = Array.from(this.#homes, ([node, home]) => ({
      ...home,
      label: String(node.data('label')),
    }));
    const places = spread(labelled, scale);
    [...this.#homes].forEach(([node, home], index) => node.position(places[index] ?? home));
    this.#graph.style(mapStyle(scale));
  }

  #onKey(event: KeyboardEvent): void {
    const move = KEYS[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (move.zoom) this.#zoom(move.zoom);
    else this.#graph.panBy({ x: move.x ?? 0, y: move.y ?? 0 });
  }
}
