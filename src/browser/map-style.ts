import type { StylesheetJson } from 'cytoscape';
import { MAX_LABEL_WIDTH } from './spread.js';

/**
 * Shapes and dashes carry every meaning; colour only repeats it.
 *
 * @param scale keeps what is marked at its size on the screen, however far out the view is.
 */
export function mapStyle(scale: number): StylesheetJson {
  const page = getComputedStyle(document.documentElement);
  const colour = (name: string): string => page.getPropertyValue(`--${name}`).trim();
  const sized = (pixels: number): object => ({ width: pixels * scale, height: pixels * scale });
  const line = (name: string): object => ({
    'curve-style': 'unbundled-bezier',
    'line-color': colour(name),
    'target-arrow-color': colour(name),
    'target-arrow-shape': 'triangle',
    'arrow-scale': Math.min(scale, 0.9),
    'z-index': 5,
  });
  const named = { 'font-size': 13 * scale, 'min-zoomed-font-size': 0, 'z-index': 9, opacity: 1 };
  const plain = Math.min(Math.max(14, 6 * scale), 13 * scale);
  const styles: Record<string, object> = {
    node: {
      width: plain,
      height: plain,
      label: 'data(label)',
      color: colour('ink'),
      'background-color': colour('quiet'),
      'font-family': 'system-ui, sans-serif',
      'font-size': 12 * Math.min(scale, 1.3),
      'min-zoomed-font-size': 9,
      'text-valign': 'bottom',
      'text-margin-y': 3 * scale,
      'text-max-width': `${MAX_LABEL_WIDTH * scale}px`,
      'text-wrap': 'ellipsis',
      'text-outline-color': colour('paper'),
      'text-outline-width': 2 * scale,
    },
    edge: { width: Math.max(1.2, 0.6 * scale), 'line-color': colour('link') },
    '.faded': { opacity: 0.6 },
    'node.on-way': { ...named, ...sized(16), 'background-color': colour('ink') },
    'node.end': {
      ...named,
      ...sized(11),
      shape: 'rectangle',
      'font-size': 11 * scale,
      'background-color': colour('paper'),
      'border-color': colour('ink'),
      'border-width': 1.5 * scale,
    },
    'node.above': { 'text-valign': 'top', 'text-margin-y': -3 * scale },
    'node.suspect': {
      ...named,
      ...sized(28),
      shape: 'diamond',
      'background-color': colour('fault'),
      'font-weight': 'bold',
      'z-index': 10,
    },
    'node.lost': {
      ...sized(1),
      'border-width': 0,
      color: colour('fault'),
      'font-size': 24 * scale,
      'text-valign': 'center',
      'text-margin-y': 0,
    },
    'node.located': {
      ...named,
      'outline-color': colour('ink'),
      'outline-offset': 4 * scale,
      'outline-width': 2 * scale,
    },
    'edge.expected': {
      ...line('expected'),
      width: 2.5 * scale,
      'control-point-distances': -24 * scale,
      'line-style': 'dashed',
      'line-dash-pattern': [6 * scale, 4 * scale],
      'target-arrow-fill': 'hollow',
      'target-arrow-width': 1.5 * scale,
    },
    'edge.actual': { ...line('fault'), width: 3.5 * scale, 'control-point-distances': 6 * scale },
    'edge.actual.loss': { 'target-distance-from-node': 10 * scale },
  };
  return Object.entries(styles).map(([selector, style]) => ({ selector, style }));
}
