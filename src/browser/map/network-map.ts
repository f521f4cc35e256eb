import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity } from 'd3-zoom';
import { switchOfPort } from '../../report/path.js';
import { printable } from '../../report/wording.js';
import { button, fill, h, svg } from '../dom.js';
import { type MapNode, type Marks, SMALL_NETWORK, fitted } from './arrangement.js';
import { type MapGraph, type MapTopology, graphOf } from './graph.js';
import { drawMap, legend } from './picture.js';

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
  #graph = graphOf({ switches: [], links: [] });
  #marks: Marks = { suspects: [] };
  #scale = 1;
  readonly #drawing = svg('g', {});
  readonly #frame = svg('svg', {}, this.#drawing);
  readonly #caption = h('span', { className: 'caption', role: 'status' });
  readonly #zoom = zoom<SVGSVGElement, unknown>()
    .scaleExtent([0.02, 8])
    .filter(movesMap)
    .wheelDelta(
      ({ deltaY }: WheelEvent) => -Math.sign(deltaY) * Math.min(Math.abs(deltaY) / 50, 0.4),
    )
    .on('zoom', ({ transform: { x, y, k } }: D3ZoomEvent<SVGSVGElement, unknown>) => {
      this.#drawing.setAttribute('transform', `translate(${x},${y})`);
      if (k !== this.#scale) this.#redraw(k);
    });

  /** @param parent must be in the document, which gives the map its size. */
  constructor(parent: HTMLElement) {
    const container = h(
      'div',
      {
        className: 'map',
        tabIndex: 0,
        role: 'application',
        ariaLabel: 'Topology. Arrow keys move it; plus and minus zoom.',
        onkeydown: (event) => this.#onKey(event),
        onclick: ({ target }) => {
          const name = (target as Element).closest('.node')?.getAttribute('data-switch');
          if (name) this.#point(name);
        },
      },
      this.#frame,
    );
    const tools = h(
      'div',
      { className: 'tools' },
      legend(),
      this.#caption,
      button('+', () => this.#zoomBy(ZOOM_STEP), { ariaLabel: 'Zoom in' }),
      button('−', () => this.#zoomBy(1 / ZOOM_STEP), { ariaLabel: 'Zoom out' }),
      button('Whole network', () => this.#fit()),
    );
    this.element = parent.appendChild(h('figure', {}, container, tools));
    select(this.#frame).call(this.#zoom);
    new ResizeObserver(() => this.#fitMarks()).observe(container);
  }

  get graph(): MapGraph {
    return this.#graph;
  }

  /** The marks stay. */
  draw(topology: MapTopology): void {
    this.#graph = graphOf(topology);
    this.#fitMarks();
  }

  markSuspects(suspects: readonly string[]): void {
    this.#marks = { ...this.#marks, suspects };
    this.#redraw();
  }

  /** Replaces the trajectories, and the switches that are singled out. */
  show({ ways, accused }: Pick<Marks, 'ways' | 'accused'> = {}): void {
    this.#marks = { suspects: this.#marks.suspects, ways, accused };
    this.#caption.textContent = '';
    this.#fitMarks();
    // For those who cannot see the picture.
    const marked = this.#drawing.querySelectorAll(':is(.accused, .on-way, .end) > text');
    const names = Array.from(marked, ({ textContent }) => textContent).join(', ');
    this.element.ariaLabel = names ? `MapTopology, marking ${names}` : 'Topology';
  }

  /** Brings a switch and its neighbours into view. */
  locate(name: string): void {
    if (!this.#graph.places.has(name)) return;
    this.#point(name);
    const links = this.#graph.links.map((ends) => ends.map(switchOfPort));
    const near = new Set([name, ...links.filter((ends) => ends.includes(name)).flat()]);
    this.#closeIn((node) => near.has(node.switch));
    this.element.scrollIntoView({ block: 'nearest' });
  }

  #point(located: string): void {
    this.#marks = { ...this.#marks, located };
    this.#caption.textContent = printable(located);
    this.#redraw();
  }

  #fitMarks(): void {
    const { ways, accused } = this.#marks;
    const passed = [...(ways?.expected ?? []), ways?.actual].flatMap((way) => way?.hops ?? []);
    const names = new Set([...passed.map((hop) => hop.switch), ...(accused?.suspects ?? [])]);
    this.#closeIn((node) => names.size === 0 || names.has(node.switch));
  }

  /** A small network stays in view as a whole. */
  #closeIn(isShown: (node: MapNode) => boolean): void {
    this.#fit(this.#graph.places.size > SMALL_NETWORK ? isShown : undefined);
  }

  #fit(isShown?: (node: MapNode) => boolean): void {
    const { width, height } = this.#frame.getBoundingClientRect();
    if (width === 0) return;
    const { zoom: scale, box } = fitted(this.#graph, this.#marks, { width, height }, isShown);
    const view = zoomIdentity.translate(width / 2 - box.x, height / 2 - box.y).scale(scale);
    // On paper the frame has another width, and the view then scales to it.
    this.#frame.setAttribute('viewBox', `0 0 ${width} ${height}`);
    this.#redraw(scale);
    this.#zoom.transform(select(this.#frame), view);
  }

  #redraw(scale = this.#scale): void {
    this.#scale = scale;
    fill(this.#drawing, ...drawMap(this.#graph, this.#marks, scale));
  }

  #zoomBy(factor: number): void {
    this.#zoom.scaleBy(select(this.#frame), factor);
  }

  #onKey(event: KeyboardEvent): void {
    const move = KEYS[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const { x = 0, y = 0, zoom: factor } = move;
    if (factor) this.#zoomBy(factor);
    else this.#zoom.translateBy(select(this.#frame), x / this.#scale, y / this.#scale);
  }
}

/** The bare wheel and a single finger are left to scroll the page. */
function movesMap(event: MouseEvent | TouchEvent): boolean {
  if ('touches' in event) return event.touches.length > 1;
  return event.type === 'wheel' ? event.ctrlKey || event.metaKey : event.button === 0;
}
