/** One policy's XML, on one line. Its subject is the controller, unless `body` has one. */
export function policy(id: string, body: string, validityMs = 600_000) {
  const subject = body.includes('<subject') ? '' : '<subject type="controller"/>';
  return `<policy id="${id}">${subject}${body}<validity>${validityMs}</validity></policy>`;
}

/** The first policy is on line 2. */
export function policyFile(...policies: string[]) {
  return ['<policies>', ...policies, '</policies>'].join('\n');
}
