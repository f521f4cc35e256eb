import { type CapturedFrame, writePcapng } from '../packet/pcap.js';
import type { AuditDocument } from './documents/audit.js';

/** The frames that the findings rest on, each on an interface named after the port that saw it. */
export function formatAuditPcap({ findings }: AuditDocument): Buffer {
  const frames: CapturedFrame[] = [];
  const pieces = findings.flatMap(({ summary, evidence }) =>
    evidence
      .flatMap((each) => [...(each.conversation?.earlier ?? []), each])
      .map(({ actual }) => ({ summary, actual })),
  );
  pieces.forEach(({ summary, actual }, second) => {
    const seen = [
      ...actual.hops.map((hop) => ({ ...hop, port: `${hop.switch}:${hop.inPort}`, way: 'into' })),
      ...actual.exits.map((exit) => ({ ...exit, way: 'out of' })),
    ];
    for (const { frame, port, way, timeUs = 0 } of seen) {
      if (frame === undefined) continue;
      // Each piece of evidence gets a second of its own, so that a viewer keeps them apart.
      frames.push({
        frame: Buffer.from(frame, 'hex'),
        port,
        timeUs: second * 1e6 + Math.max(timeUs, 0),
        comment: `${summary}: ${way} ${port}`,
      });
    }
  });
  return writePcapng(frames);
}
