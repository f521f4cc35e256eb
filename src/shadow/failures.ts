import { UnavailableError } from '../network/errors.js';

const PACKAGES =
  'Install it here, or in the image if the shadow runs in Docker (on Debian or Ubuntu: apt-get install mininet openvswitch-switch iproute2).';
const PRIVILEGE =
  'Run as root with CAP_NET_ADMIN, CAP_NET_RAW and CAP_SYS_ADMIN, or use --runtime docker.';
const MEMORY = 'Check that the machine has enough free memory, and run again.';

/** A shell's, and Docker's, status for SIGKILL. */
const KILLED = 137;

/** By the cause that `mininet-scripts/` gives. */
const REMEDIES: Readonly<Record<string, string>> = {
  ovs: `The shadow needs Open vSwitch. ${PACKAGES}`,
  iproute: `The shadow needs iproute2. ${PACKAGES}`,
  capability: PRIVILEGE,
  tun: 'Load the tun module (modprobe tun) and let this user read and write /dev/net/tun; in a container, add --device /dev/net/tun.',
  tc: 'The kernel needs sch_ingress, cls_u32 and act_mirred, and sch_tbf for bottlenecks; load them with modprobe.',
  ipv6: 'Make /proc/sys writable, or set net.ipv6.conf.default.disable_ipv6=1 for the container.',
  daemon: `${MEMORY} If it happens again, try another build of Open vSwitch with --image.`,
};

/** Why an agent ended, from the end of its standard error. */
export function agentFailure(stderr: string, status: number | undefined): UnavailableError {
  const [, cause, detail] =
    /^failed\(([\w-]+)\): (.*?)(?=\n\nfailed\(|(?![^]))/ms.exec(stderr) ?? [];
  if (cause && detail) {
    return new UnavailableError(
      `The shadow failed: ${sentence(detail)}`,
      REMEDIES[cause] ?? MEMORY,
    );
  }
  if (stderr.includes('No python3 with Mininet')) {
    return new UnavailableError('No python3 with Mininet was found.', PACKAGES);
  }
  // unshare passes on the signal that ended its child, and complains that it cannot unblock SIGKILL.
  if (status === KILLED || /^unshare: sigprocmask/m.test(stderr))
    return new UnavailableError("The shadow's agent was killed.", MEMORY);
  if (/^(unshare|mount): /m.test(stderr)) {
    const reason = `The shadow cannot have namespaces of its own: ${sentence(stderr)}`;
    return new UnavailableError(reason, PRIVILEGE);
  }
  const how = status === undefined ? 'was killed' : `ended with status ${status}`;
  const lastWords = stderr.trim() ? `: ${sentence(stderr)}` : '.';
  return new UnavailableError(`The shadow's agent ${how}${lastWords}`, MEMORY);
}

function sentence(text: string): string {
  return `${text.trim().replace(/\s+/g, ' ').replace(/\.$/, '')}.`;
}
