import type { Trajectory } from '../../src/network/trajectory.js';
import { formatPathDocument } from '../../src/report/path.js';
import { trajectoryDocument } from '../../src/report/trajectory.js';

export function formatPath(trajectory: Trajectory) {
  return formatPathDocument(trajectoryDocument(trajectory));
}
